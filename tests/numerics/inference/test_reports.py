"""Shares, distal outcomes, goodness of fit and ratios, each against a plain computation."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import logsumexp, softmax

from binmix.numerics import (
    BinaryMixture,
    BinmixWarning,
    DroppedRowsWarning,
    FormulaMixture,
    IdentifiabilityWarning,
    InputError,
    load_model,
)
from binmix.numerics.estimators.array_model import fit_of
from binmix.numerics.estimators.formula_model import observations_of
from binmix.numerics.inference.distal import _corrected
from binmix.numerics.inference.tallies import Tallies
from binmix.numerics.kernels import load_kernels
from binmix.numerics.model.mixture import Mixture

from ..formula.test_items import ITEMS, OPTIONS, as_long, survey

WIDE = survey(400, missing=0)
WIDE["ward"] = np.where(WIDE["score"] > 1, "a", np.where(WIDE["id"] % 2, "b", "c"))
LONG = as_long(WIDE)
ANSWERS = WIDE[ITEMS].to_numpy(float)
close = np.testing.assert_allclose


@pytest.fixture(scope="module")
def plain():
    return FormulaMixture(items=ITEMS, **OPTIONS).fit(WIDE)


@pytest.fixture(scope="module")
def by_age():
    return FormulaMixture(items=ITEMS, membership="age", **OPTIONS).fit(WIDE)


def delta_errors(model, function):
    """By central differences in the reported parameters."""
    fit = fit_of(model)
    vector, structure = fit.estimate.mixture.to_vector(), fit.structure

    def at(shift):
        return np.ravel(function(Mixture(structure, *structure.split(vector + shift))))

    jacobian = np.array([(at(h) - at(-h)) / 2e-6 for h in 1e-6 * np.eye(len(vector))]).T
    return np.sqrt(np.diag(jacobian @ fit.estimate.covariance @ jacobian.T))


def test_distal_means_are_those_of_the_bch_weights(plain):
    posteriors = plain.memberships(WIDE)
    assigned = np.eye(2)[posteriors.argmax(axis=1)]
    misclassification = posteriors.T @ assigned / posteriors.sum(axis=0)[:, None]
    weights = assigned @ np.linalg.inv(misclassification)
    table = plain.distal_outcomes(WIDE, ["score", "ward"])
    close(table.loc["score", "estimate"], WIDE["score"] @ weights / weights.sum(axis=0))
    wards = table.loc["ward"]
    assert (wards["level"].tolist(), wards["df"].iloc[0]) == ([*"aabbcc"], 2)
    close(wards.groupby("component")["estimate"].sum(), 1)


@pytest.mark.parametrize("name", ["plain", "by_age"])
def test_distal_errors_add_those_of_the_fit_to_the_sandwich(name, request):
    model, z = request.getfixturevalue(name), WIDE[["score"]].to_numpy()
    tallies, logit = Tallies.of(observations_of(model, WIDE).data), load_kernels("logit")
    first_step = delta_errors(model, lambda mixture: _corrected(tallies, logit, mixture, z).means)
    found = _corrected(tallies, logit, fit_of(model).estimate.mixture, z)
    close(found.posteriors, model.memberships(WIDE), atol=1e-9)
    sizes = found.assigned.sum(axis=0)
    squares = np.square(z - found.posteriors @ found.means)[:, 0] @ found.assigned
    bread = np.linalg.inv(found.assigned.T @ found.posteriors)
    sandwich = np.diag(bread @ np.diag(squares * sizes / (sizes - 1)) @ bread.T)
    table = model.distal_outcomes(WIDE, "score")
    close(table["std_err"], np.sqrt(sandwich + first_step**2), rtol=1e-5)
    assert (first_step > 0.01).all()


def test_tallies_hold_for_counts_offsets_and_a_zero_class(structured, panel):
    fit, probit = fit_of(structured), load_kernels("probit")
    mixture, tallies = fit.estimate.mixture, Tallies.of(observations_of(structured, panel).data)

    def logs(at):
        return tallies.log_likelihoods(probit, at) + np.log(tallies.priors(at))

    total = logsumexp(logs(mixture), axis=1) + tallies.log_binomial_coefficients()
    assert total.sum() == pytest.approx(structured.log_likelihood_)
    posteriors = softmax(logs(mixture), axis=1)
    pulls = posteriors * ([1, 0, 0] - posteriors[:, :1])
    found = tallies.gradients(probit, mixture, pulls, np.ones((len(pulls), 1)))
    expected = delta_errors(structured, lambda at: softmax(logs(at), axis=1)[:, 0].sum())
    close(fit.estimate.errors_of(found), expected, rtol=1e-5)
    drawn = tallies.drawn(probit, mixture, np.random.default_rng(0)).observations()
    assert (drawn.n_units, drawn.trials.sum()) == (400, panel["n"].sum())


def test_known_classes_give_welchs_test():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": [5] * 30 + [95] * 20, "z": rng.normal(size=50)})
    model = BinaryMixture(2, **OPTIONS).fit(X := np.empty((50, 0)), data["y"], trials=100)
    table = model.distal_outcomes(X, data["z"], data["y"], trials=100)
    welch = sm.stats.ttest_ind(data["z"][:30], data["z"][30:], usevar="unequal")[0]
    close(table["statistic"], welch**2)
    close(table["std_err"], data.groupby("y")["z"].sem())


def test_known_classes_give_wilsons_intervals_and_pearsons_test():
    y, z = [5] * 30 + [95] * 20, np.array([1] + [0] * 29 + [1] * 7 + [0] * 13)
    model = BinaryMixture(2, **OPTIONS).fit(X := np.empty((50, 0)), y, trials=100)
    table = model.distal_outcomes(X, z, y, trials=100)
    wilson = sm.stats.proportion_confint([1, 7], [30, 20], method="wilson")
    close(table[["lower", "upper"]].T, wilson, atol=0.005)  # our variances divide by n - 1
    close(
        table["statistic"], sm.stats.Table([[1, 29], [7, 13]]).test_nominal_association().statistic
    )
    with pytest.warns(BinmixWarning, match="too rare"):
        rare = model.distal_outcomes(X, np.isin(range(50), [0, 49]), y, trials=100)
    assert rare["p_value"].isna().all()


def test_a_class_may_lack_the_outcome_more_often(plain):
    posteriors = plain.memberships(WIDE)
    assigned = np.eye(2)[posteriors.argmax(axis=1)]
    is_known = (assigned[:, 0] > 0) | (WIDE["id"] % 3 > 0)
    weights = assigned @ np.linalg.inv(posteriors.T @ assigned / posteriors.sum(axis=0)[:, None])
    gaps = WIDE.assign(score=WIDE["score"].where(is_known))
    with pytest.warns(DroppedRowsWarning):
        table = plain.distal_outcomes(gaps, "score")
    close(table["estimate"], gaps["score"].fillna(0) @ weights / (is_known @ weights))
    skipped = WIDE.assign(score=WIDE["score"].where(ANSWERS.sum(axis=1) % 5 > 1))
    with pytest.warns(DroppedRowsWarning), pytest.warns(BinmixWarning, match="the class alone"):
        plain.distal_outcomes(skipped, "score")


def test_distal_outcomes_follow_weights_gaps_and_the_long_form(by_age):
    expected = by_age.distal_outcomes(WIDE, "score").drop(columns="level")
    once = LONG.assign(score=LONG["score"].where(LONG["item"] == "z"))
    long = FormulaMixture(groups="id", membership="age", **OPTIONS).fit(once)
    close(long.distal_outcomes(once, "score").drop(columns="level"), expected, rtol=1e-4)
    with pytest.raises(InputError, match="varies within the group of row 0"):
        long.distal_outcomes(LONG.assign(score=LONG.index), "score")
    with pytest.raises(InputError, match="must stand outside the model"):
        long.distal_outcomes(LONG, "age")
    with pytest.warns(DroppedRowsWarning, match="40 of 400 units lack the outcome 'score'"):
        by_age.distal_outcomes(WIDE.assign(score=WIDE["score"][40:]), "score")

    weighted, errors = WIDE.assign(w=3), {}
    for kind in ("frequency", "sampling"):
        settings = {"membership": "age", "sample_weight": "w", "weight_type": kind}
        model = FormulaMixture(items=ITEMS, **settings, **OPTIONS).fit(weighted)
        errors[kind] = model.distal_outcomes(weighted, "score")["std_err"]
    close(errors["frequency"] * np.sqrt(3), expected["std_err"], rtol=0.01)
    close(errors["sampling"], expected["std_err"], rtol=0.05)


@pytest.mark.filterwarnings("ignore::binmix.numerics.errors.BinmixWarning")
def test_a_model_that_is_not_identified_has_no_distal_means_and_no_test():
    model = FormulaMixture(items=ITEMS[:2], **OPTIONS).fit(WIDE)
    with pytest.warns(IdentifiabilityWarning, match="not identified"):
        assert model.distal_outcomes(WIDE, "score")["estimate"].isna().all()
    assert model.class_shares(WIDE)["estimate"].isna().all()
    assert model.goodness_of_fit(WIDE)[["p_value", "bootstrap_p_value"]].isna().all(axis=None)


def test_shares_and_their_effects(by_age, plain):
    def shares(mixture, age):
        return softmax(np.outer(age, mixture.log_odds[:, 0]) + mixture.log_odds[:, 1], axis=1)

    table = by_age.class_shares(WIDE, "age", [-1, 2])
    close(table["estimate"], by_age.prior_weights({"age": [-1, 2]}).T.ravel())
    close(table["std_err"], delta_errors(by_age, lambda m: shares(m, [-1, 2]).T), rtol=1e-5)

    def effects(mixture):
        return (shares(mixture, WIDE.age + 1e-3) - shares(mixture, WIDE.age - 1e-3)).mean(0) / 2e-3

    table = by_age.share_effects(WIDE)
    close(table["estimate"], effects(fit_of(by_age).estimate.mixture), rtol=1e-5)
    close(table["std_err"], delta_errors(by_age, effects), rtol=1e-4)
    weights = plain.summary().table.xs("(weight)", level="term")
    close(plain.class_shares(WIDE), weights[["estimate", "std_err", "lower", "upper"]])


def test_a_unit_counts_once_in_a_share_however_many_rows_it_has():
    uneven = LONG[(LONG["age"] > 0) | LONG["item"].isin(ITEMS[:3])]
    model = FormulaMixture(groups="id", membership="age + ward", **OPTIONS).fit(uneven)
    close(model.share_effects(uneven), model.share_effects(WIDE), atol=1e-8)
    arrays = {
        "membership": pd.DataFrame(model._design.membership.matrix(uneven)),
        "groups": uneven.id,
    }
    arrays["membership"].columns = model.membership_features_
    effects = model.estimator_.share_effects(model.design_matrix(uneven), **arrays)
    close(effects.loc[(1, "age")], model.share_effects(WIDE).loc[(1, "age")], atol=1e-8)


def test_any_class_can_be_the_reference(by_age):
    first, second = (by_age.odds_ratios(reference_class=k) for k in (1, 2))
    ours, theirs = first.loc[(2, "membership: age")], second.loc[(1, "membership: age")]
    close(ours[["estimate", "lower", "upper"]], 1 / theirs[["estimate", "upper", "lower"]])
    assert (2, "membership: age") not in second.index
    assert "against component 2" in by_age.summary(reference_class=2).text
    with pytest.raises(InputError, match=r"one of \[1, 2\], but is 3"):
        by_age.summary(reference_class=3)


@pytest.mark.parametrize("name", ["plain", "by_age"])
def test_goodness_of_fit_is_that_of_the_whole_table(name, request):
    model, patterns = (
        request.getfixturevalue(name),
        np.array([*itertools.product([0, 1], repeat=5)]),
    )
    p = model.component_proba(WIDE[:1])[0]
    expected = 400 * np.where(patterns[..., None], p, 1 - p).prod(axis=1) @ model.weights_
    counts = (ANSWERS[:, None] == patterns).all(axis=2).sum(axis=0)
    g2 = 2 * counts[counts > 0] @ np.log((counts / expected)[counts > 0])
    table = model.goodness_of_fit(WIDE, n_resamples=0)
    close(table["statistic"], [g2, np.sum((counts - expected) ** 2 / expected)])
    assert table["df"].tolist() == [20, 20]

    cells = 2 * patterns[:, 1] + patterns[:, 4]
    seen, fitted = np.bincount(cells, counts), np.bincount(cells, expected)
    residual = model.bivariate_residuals(WIDE).loc[("q10", "z"), "residual"]
    assert residual == pytest.approx(np.sum((seen - fitted) ** 2 / fitted))


def test_a_skip_pattern_does_not_speak_against_the_model():
    gaps = WIDE.assign(z=WIDE["z"].mask((ANSWERS[:, 0] == 0) & (WIDE["id"] % 3 > 0)))
    model = FormulaMixture(items=ITEMS, **OPTIONS).fit(gaps)
    # With gaps in one item alone, the saturated model is P(the others) · P(it | the others).
    others, whole = gaps.value_counts(ITEMS[:4]), gaps.value_counts(ITEMS)
    given = whole / whole.groupby(ITEMS[:4]).transform("sum")
    saturated = others @ np.log(others / 400) + whole @ np.log(given)
    g2, df = model.goodness_of_fit(gaps, n_resamples=0).loc["g2", ["statistic", "df"]]
    assert (g2, df) == (pytest.approx(2 * (saturated - model.log_likelihood_), abs=1e-3), 20)
    assert model.bivariate_residuals(gaps)["residual"].max() < 3.84


def test_gaps_that_cannot_be_filled_make_strata_and_a_warning():
    gaps = WIDE.assign(z=WIDE["z"][200:], q10=WIDE["q10"][:200])
    model = FormulaMixture(items=ITEMS, **OPTIONS).fit(gaps)
    parts = [half[ITEMS].dropna(axis=1).value_counts() for half in (gaps[:200], gaps[200:])]
    saturated = sum(n @ np.log(n / n.sum()) for n in parts)
    with pytest.warns(BinmixWarning, match="skip pattern"):
        g2, df = model.goodness_of_fit(gaps, n_resamples=0).loc["g2", ["statistic", "df"]]
    assert (g2, df) == (pytest.approx(2 * (saturated - model.log_likelihood_)), 15 + 15 - 11)


def test_the_bootstrap_finds_two_items_that_depend_on_each_other(plain):
    echo = WIDE.assign(z=WIDE["q10"].where(WIDE["id"] % 3 > 0, WIDE["z"]))
    model = FormulaMixture(n_components=1, items=ITEMS, **OPTIONS).fit(echo)
    pairs = model.bivariate_residuals(echo, n_resamples=9)
    assert pairs["residual"].idxmax() == ("q10", "z")
    assert pairs.loc[("q10", "z"), "bootstrap_p_value"] == 0.1
    assert plain.goodness_of_fit(WIDE, n_resamples=19)["bootstrap_p_value"].min() > 0.05


def test_carcinoma(shared_data):
    data = pd.read_csv(shared_data("carcinoma.csv"))
    with pytest.warns(BinmixWarning):
        model = FormulaMixture(groups="id", **OPTIONS).fit(data)
    g2 = model.goodness_of_fit(data, n_resamples=0).loc["g2"]
    assert (round(g2["statistic"], 4), g2["df"], np.isnan(g2["p_value"])) == (62.3654, 112, True)


DOSES = pd.DataFrame({"dose": [0, 1, 2, 3] * 2, "arm": [0] * 4 + [1] * 4, "n": 80})
DOSES["dead"] = [9, 20, 33, 55, 18, 30, 57, 72]


def test_one_class_gives_the_deviance_and_hazard_ratios_of_a_glm():
    family = sm.families.Binomial(sm.families.links.CLogLog())
    counts = np.column_stack([DOSES["dead"], 80 - DOSES["dead"]])
    theirs = sm.GLM(counts, sm.add_constant(DOSES[["dose", "arm"]]), family).fit(method="newton")
    model = FormulaMixture("dead ~ dose + arm", 1, trials="n", link="cloglog").fit(DOSES)
    table = model.goodness_of_fit(DOSES)
    close(table["statistic"], [theirs.deviance, theirs.pearson_chi2], rtol=1e-5)
    assert (table["df"].iloc[0], table["n_resamples"].iloc[0]) == (theirs.df_resid, 0)
    assert table["p_value"].between(0.1, 1).all()
    close(model.hazard_ratios()[["lower", "upper"]], np.exp(theirs.conf_int())[1:], rtol=1e-4)
    with pytest.raises(InputError, match="only with the link cloglog"):
        FormulaMixture("dead ~ dose", 1, trials="n").fit(DOSES).hazard_ratios()


def test_continuous_covariates_form_no_table():
    model = FormulaMixture("z ~ age + score", 1).fit(WIDE)
    with pytest.warns(BinmixWarning, match="form a table"):
        assert model.goodness_of_fit(WIDE)["statistic"].isna().all()
    with pytest.raises(InputError, match="need binary items"):
        model.bivariate_residuals(WIDE)


def test_saturated_rows_do_not_rule_an_odds_ratio():
    model = FormulaMixture("dead ~ dose + arm", 1, trials="n", link="cloglog").fit(DOSES)

    def logarithms(mixture):
        def p(dose, arm):
            return -np.expm1(
                -np.exp(mixture.coefficients[0] @ [dose, arm + 0 * dose, 1 + 0 * dose])
            )

        dose, arm = DOSES["dose"], DOSES["arm"]
        slope, here = (p(dose + 1e-3, arm) - p(dose - 1e-3, arm)) / 2e-3, p(dose, arm)
        off, on = p(dose, 0), p(dose, 1)
        return [slope.sum() / (here @ (1 - here)), np.log(on @ (1 - off) / (off @ (1 - on)))]

    table = model.odds_ratios(DOSES)
    close(np.log(table["estimate"]), logarithms(fit_of(model).estimate.mixture), rtol=1e-5)
    errors = np.log(table["upper"] / table["estimate"]) / 1.959964
    close(errors, delta_errors(model, logarithms), rtol=1e-4)
    far = pd.concat([DOSES, DOSES.assign(dose=12)])
    close(model.odds_ratios(far), table, rtol=1e-6)


def test_the_command_gives_each_table_as_text_and_as_json(binmix, by_age, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    WIDE.to_csv("wide.csv", index=False)
    options = "fit wide.csv --items q2..z --membership age --starts 4 --reference-class 2 "
    options += "--show shares --show fit --resamples 3 --distal score --distal ward"
    text = binmix(*options.split()).out
    for part in ("age = ", "ward = b", "Equal in all", "bivariate residual", "Parameters:  12"):
        assert part in text
    printed = binmix(*options.split(), "--json").out
    document = json.loads(printed)
    means = pd.DataFrame(document["distal"]).query("outcome == 'score'")
    close(means["estimate"], by_age.distal_outcomes(WIDE, "score")["estimate"], atol=1e-5)
    assert document["goodness_of_fit"]["df"] == 20
    assert len(document["goodness_of_fit"]["bivariate_residuals"]) == len(document["shares"]) == 10
    assert document["membership_log_odds"][0]["component"] == 1
    (tmp_path / "printed.json").write_text(printed)
    assert load_model("printed.json").n_parameters_ == 12


def test_the_items_of_a_long_file_are_shown_in_its_order(binmix, tmp_path):
    LONG.to_csv(tmp_path / "long.csv", index=False)
    options = "--formula", "y ~ item", "--groups", "id", "-k", 1, "--show", "probabilities"
    document = json.loads(binmix("fit", tmp_path / "long.csv", *options, "--json").out)
    assert [row["value"] for row in document["probabilities"]] == ITEMS


def test_the_shares_are_drawn_against_a_membership_covariate(by_age):
    (axes,) = by_age.plot_shares(WIDE).axes
    x, y = axes.lines[1].get_data()
    close(y, by_age.prior_weights({"age": x})[:, 1])
    assert [each.get_xlabel() for each in by_age.plot_probabilities(WIDE).axes] == ["item"]
