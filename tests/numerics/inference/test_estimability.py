"""No confident number for what the data cannot determine."""

import json
import pickle
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import expit

from binmix.numerics import (
    BinaryMixture,
    BinmixWarning,
    ExtrapolationWarning,
    FormulaMixture,
    InputError,
    load_model,
    save_model,
)
from binmix.numerics.estimators.saving import model_document
from binmix.numerics.inference.summary import table_lines

pytestmark = pytest.mark.filterwarnings("ignore::binmix.numerics.errors.BinmixWarning")

CELLS = pd.DataFrame(
    {"arm": [*"cdcdc"], "site": [*"eennw"], "n": [200] * 4 + [400], "y": [35, 137, 52, 59, 102]}
)


@pytest.fixture
def copies(tmp_path):
    def with_copies(model):
        save_model(model, tmp_path / "model.json")
        found = model, load_model(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))
        assert all(model_document(each) == model_document(model) for each in found)
        return found

    return with_copies


def silently(call, *arguments):
    with warnings.catch_warnings(action="error"):
        return call(*arguments)


@pytest.mark.parametrize("reference", "enw")
def test_what_depends_on_an_empty_cell_is_not_estimable(reference, copies):
    formula = f"y ~ arm*C(site, reference='{reference}')"
    for model in copies(FormulaMixture(formula, 1, trials="n").fit(CELLS)):
        effects = model.marginal_effects(CELLS).loc[1]
        known = effects.dropna(how="all").index
        assert list(known) == {"e": ["site[n vs e]"], "n": ["site[e vs n]"], "w": []}[reference]
        assert model.marginal_effects(CELLS[:4]).loc[
            (1, "arm[d vs c]"), "estimate"
        ] == pytest.approx((137 + 59 - 35 - 52) / 400)
        assert np.isnan(model.odds_ratios().loc[(1, "arm[T.d]"), "estimate"]) == (reference == "w")
        curves = model.probability_curves(CELLS)["estimate"].droplevel([0, 1])
        assert set(curves.index[curves.isna()]) == {"d", "w"}
        np.testing.assert_allclose(silently(model.predict_proba, CELLS)[:, 1], CELLS.y / CELLS.n)
        with pytest.warns(ExtrapolationWarning, match="not estimable in row 1:"):
            model.predict_proba({"arm": ["c", "d"], "site": ["w", "w"]})
    assert "not estimable" in "".join(table_lines(model.marginal_effects(CELLS)))
    assert model_document(model)["format_version"] == 3


@pytest.mark.parametrize("unit", [1, 1e7])
def test_a_total_hides_the_effects_of_its_parts_and_no_other(survey, unit):
    data = survey.assign(a=unit * survey.x, b=unit * survey.dose)
    data["total"] = data.a + data.b
    model = FormulaMixture("y ~ a + b + male + total", 1).fit(data)
    for table in (model.marginal_effects(data), model.odds_ratios(data), model.odds_ratios()):
        assert [term[:4] for _, term in table.dropna(how="all").index] == ["male"]
    assert model.class_probabilities(data).notna().all(axis=None)


def test_a_column_left_out_of_the_membership_model(panel):
    data = panel.assign(twice=2 * panel.w)
    options = {"groups": "id", "trials": "n", "n_starts": 2, "random_state": 0}
    model = FormulaMixture("k ~ x", 2, membership="w + twice", **options).fit(data)
    effects = model.marginal_effects(data)["estimate"]
    assert effects.index[effects.isna()].tolist() == [("all", "w"), ("all", "twice")]
    silently(model.prior_weights, data)
    with pytest.warns(ExtrapolationWarning):
        model.prior_weights(data.assign(twice=0))


def test_a_collinear_column_goes_only_if_the_model_stays_the_same():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": np.arange(200) % 4, "n": 12})
    data["y"] = rng.binomial(12, expit(rng.choice([1, -1], 200) * (0.5 + 0.6 * data.t)))
    options = {"trials": "n", "n_starts": 4, "random_state": 0}
    first, second = (
        FormulaMixture(formula, 2, shared="C(t)", **options).fit(data)
        for formula in ("y ~ t + C(t)", "y ~ C(t) + t")
    )
    assert first.n_parameters_ == second.n_parameters_ == 7
    pd.testing.assert_frame_equal(
        first.class_probabilities(data[:4]), second.class_probabilities(data[:4]), atol=1e-5
    )
    with pytest.raises(InputError, match="neither can be left out"):
        FormulaMixture("y ~ t + C(t)", 2, only={"t": [1], "C(t)": [2]}, **options).fit(data)


def test_an_estimated_link_has_a_sandwich_too(survey):
    plain, robust = (
        FormulaMixture("y ~ x + dose", 1, link="estimated", covariance=each).fit(survey)
        for each in ("observed", "robust")
    )
    assert (robust.coef_se_ > 0).all()
    assert (robust.coef_se_ != plain.coef_se_).all()


def test_a_file_that_did_not_record_its_dropped_columns_says_so(tmp_path):
    document = model_document(FormulaMixture("y ~ arm*site", 1, trials="n").fit(CELLS))
    del document["design"]["dropped"]
    (tmp_path / "old.json").write_text(json.dumps(document | {"format_version": 2}))
    with pytest.warns(ExtrapolationWarning, match="fit it again"):
        load_model(tmp_path / "old.json").marginal_effects(CELLS)


@pytest.mark.parametrize(
    ("key", "value"), [("sources", [9]), ("scale", 0), ("multipliers", [1, 2])]
)
def test_a_damaged_record_of_a_dropped_column_is_refused(key, value, tmp_path):
    document = model_document(FormulaMixture("y ~ arm*site", 1, trials="n").fit(CELLS))
    document["design"]["dropped"][0][key] = value
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="damaged"):
        load_model(tmp_path / "model.json")


@pytest.mark.parametrize(("link", "reference"), [*product(["logit"], "ar"), ("cloglog", "a")])
def test_what_depends_on_a_runaway_has_no_error(link, reference, copies):
    data = pd.DataFrame({"g": [*"abr"], "y": [100, 60, 2], "n": [200, 200, 2]})
    formula = f"y ~ C(g, reference='{reference}')"
    for model in copies(FormulaMixture(formula, 1, trials="n", link=link).fit(data)):
        effects = model.marginal_effects(data).loc[1]
        assert effects["estimate"].notna().all()
        assert effects["std_err"].isna().tolist() == ["r" in term for term in effects.index]
        errors = model.class_probabilities(data)["std_err"]
        np.testing.assert_allclose(errors, np.sqrt([0.25 / 200, 0.21 / 200, np.nan]), rtol=1e-4)
    scattered = pd.concat(data.assign(y=[100 + k, 60 + k, 2]) for k in range(-40, 41, 10))
    resampled = model.bootstrap(scattered, n_resamples=3)
    assert resampled.conf_int().isna().equals(model.conf_int().isna())


@pytest.mark.parametrize(
    "settings", [{"covariance": "robust"}, {"sample_weight": "w", "weight_type": "sampling"}]
)
def test_a_unit_that_is_fitted_exactly_keeps_its_own_variance(settings):
    data = pd.DataFrame({"g": [*"aaaab"], "y": [2, 14, 5, 11, 15], "n": 20, "w": [1, 1, 1, 1, 3]})
    model = FormulaMixture("y ~ g", 1, trials="n", random_state=0, **settings).fit(data)
    scatter = np.sqrt(np.var([2, 14, 5, 11]) / 4) / 20
    errors = model.class_probabilities(data[3:])["std_err"]
    np.testing.assert_allclose(errors, [scatter, np.sqrt(0.75 * 0.25 / 20)], rtol=1e-4)


@pytest.mark.parametrize(
    ("rare", "penalty"), [([(15, 20)], 0), ([(1, 1)] * 12, 0.1)], ids=["one unit", "the penalty"]
)
def test_the_bootstrap_gives_no_interval_that_the_resamples_cannot_support(rare, penalty):
    rows = [("a", 2 + i % 2 * 2, 6) for i in range(40)] + [("b", *each) for each in rare]
    data = pd.DataFrame(rows, columns=["g", "y", "n"])
    model = FormulaMixture("y ~ g", 1, trials="n", penalty=penalty, random_state=0).fit(data)
    with pytest.warns(BinmixWarning) as caught:
        resampled = model.bootstrap(data, n_resamples=40)
    assert resampled.conf_int()["lower"].isna().tolist() == [False, False, True]
    assert ("could not be fitted" in str(caught[0].message)) == (len(rare) == 1)


@pytest.mark.parametrize(
    ("term", "version"),
    [
        ("bs(x, df=4)", 1),
        ("poly(x, 2)", 1),
        ("x + I(x^2)", 3),
        ("poly(exp(x/9), 2)", 3),
        ("x + x:I(x)", 3),
        ("I(dose * x * (1 - x))", 3),
    ],
)
def test_a_curve_is_not_continued_in_silence(survey, term, version, copies):
    beyond = survey[:2].assign(x=[0, survey.x.max() + 0.01])
    for model in copies(FormulaMixture(f"y ~ {term} + dose", 1).fit(survey)):
        silently(model.predict_proba, survey.assign(dose=1e3))
        for ask in (model.predict_proba, model.component_proba, model.class_probabilities):
            with pytest.warns(ExtrapolationWarning, match="x lies outside .* in row 1"):
                ask(beyond)
    with pytest.warns(ExtrapolationWarning, match="at -9"):
        model.probability_curves(survey, "x", [0, -9])
    assert model_document(model)["format_version"] == version


@pytest.mark.parametrize(
    ("term", "is_curved"),
    [
        ("x:dose:center(x)", True),
        ("I(x / 2):I(-X)", True),
        ("x:dose", False),
        ("x:I(x > 0)", False),
    ],
)
def test_a_product_is_a_curve_if_it_raises_a_variable_to_a_power(survey, term, is_curved):
    model = FormulaMixture(f"y ~ {term}", 1).fit(survey)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.predict_proba(survey[:1].assign(x=99))
    assert {each.category for each in caught} == ({ExtrapolationWarning} if is_curved else set())


def item_data(n_items, seed, n=600):
    rng = np.random.default_rng(seed)
    chances = rng.uniform(0.1, 0.9, (3, n_items))[rng.integers(3, size=n)]
    wide = pd.DataFrame(rng.random(chances.shape) < chances, columns=list("abcd")[:n_items])
    return wide.melt(var_name="item", value_name="y", ignore_index=False).reset_index(names="id")


@pytest.mark.parametrize("seed", range(3))
def test_three_classes_on_four_items_fix_only_the_whole_mixture(seed, copies):
    data = item_data(4, seed)
    fitted = FormulaMixture("y ~ item", 3, groups="id", n_starts=2, random_state=seed).fit(data)
    for model in copies(fitted):
        assert "only 13 combinations of the 14" in str(model.warnings_[0])
        assert model.summary().table.isna().all(axis=None)
        curves = model.probability_curves(data)["estimate"]
        assert curves.drop("all", level=0).isna().all()
        np.testing.assert_allclose(curves["all"], data.groupby("item").y.mean(), atol=1e-4)
    silently(model.predict_proba, data)
    with pytest.warns(ExtrapolationWarning, match="not identified"):
        model.component_proba(data)


def test_an_unidentified_mixture_predicts_only_where_it_has_data():
    X, y = np.array([[0], [1], [2]]).repeat(20, axis=0), np.arange(60) % 20 < 5 + np.arange(60) // 6
    model = BinaryMixture(2, n_starts=2, random_state=0).fit(X, y)
    silently(model.predict_proba, X)
    with pytest.warns(ExtrapolationWarning, match="in row 1:"):
        model.predict_proba([[1], [1.5]])


def test_the_table_and_the_tests_of_k_mark_what_is_not_identified(binmix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    item_data(3, 0).to_csv("d.csv", index=False)
    options = "d.csv", "--formula", "y ~ item", "--groups", "id", "--starts", 2
    found = json.loads(binmix("fit", *options, "-k", "1:3", "--test-k", 1, "--json").out)
    assert [each["identified"] for each in found["selection"]] == [True, True, False]
    assert found["k_tests"][1]["remark"] == "K = 3 not identified"
    text = binmix("fit", *options, "-k", "2:3", "--zero-class", "--shared", "item").out
    assert text.count("not identified") >= 1
    assert "a smaller K may fit better" in " ".join(text.split())


def test_a_k_that_ran_away_is_marked_and_so_is_the_edge(compared, copies):
    assert "a larger K may fit" in " ".join(str(compared.summary()).split())
    x = np.arange(12.0)
    for model in copies(BinaryMixture([1, 2], n_starts=2, random_state=0).fit(x[:, None], x > 5)):
        assert model.compare_k()["remark"].tolist() == ["ran away"] * 2


def trial_at_sites(rng, flaw, size):
    """A unit meets both arms at every site, or for a tie at one site only."""
    data = pd.DataFrame(product(range(36), "ab", "xyz"), columns=["id", "arm", "site"])
    cell, sign = data.index % 6, np.where(data.id % 3, -1, 1) * (size - 1)
    data = data.assign(n=8, t=rng.normal(size=len(data)))
    data["y"] = rng.binomial(8, expit(rng.normal(0, 0.6, 6)[cell] + 1.2 * sign + data.t))
    is_odd = cell == rng.integers(6)
    data["y"] = data.y.mask(is_odd & (flaw == "runaway"), 8 * rng.integers(2))
    data["id"] += 36 * (cell % 3) * (flaw == "tie")
    return data[~is_odd] if flaw == "gap" else data


def figures(model, data, sign):
    """All that no coding should change. ``sign`` is -1 if the arms have changed places."""
    ratios = model.odds_ratios(data).pipe(
        lambda table: np.log(table[["estimate"]]).assign(std_err=np.log(table.upper / table.lower))
    )
    parts = [model.probability_curves(data, name) for name in ("arm", "site")]
    parts = [part.rename(str).sort_index() for part in parts] + [
        model.class_probabilities(data[:6])
    ]
    for table in (model.marginal_effects(data), ratios):
        terms = table.index.get_level_values("term")
        arms = table[terms.str.startswith("arm")]
        parts += [table[terms == "t"], arms.assign(estimate=sign * arms.estimate)]
    return np.vstack([part[["estimate", "std_err"]] for part in parts])


@settings(max_examples=2, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1), st.sampled_from(["", "gap", "runaway"]), st.integers(1, 2))
@example(1, "gap", 2)
@example(2, "runaway", 1)
@example(3, "runaway", 2)
@example(4, "tie", 2)
def test_no_figure_changes_with_the_coding_or_the_seed_unless_it_is_marked(seed, flaw, size):
    """A figure is marked if it is not estimable or has no standard error."""
    rng = np.random.default_rng(seed)
    data, tables = trial_at_sites(rng, flaw, size), []
    other = f"t + C(site, reference='{rng.choice([*'yz'])}')*C(arm, reference='b')"
    options = {"trials": "n", "groups": "id", "n_starts": 6}
    options |= {"membership": "site", "shared": "t"} if flaw == "tie" else {}
    for sign, terms in {1: "arm*site + t", -1: other}.items():
        model = FormulaMixture(f"y ~ {terms}", size, random_state=seed + 1 + sign, **options)
        tables.append(figures(model.fit(data), data, sign))
        assert bool(model.warnings_) == bool(flaw) == np.isnan(tables[-1]).any()
    first, second = tables
    np.testing.assert_array_equal(np.isnan(first), np.isnan(second))
    is_confident = ~np.isnan(first[:, 1])
    assert is_confident.any()
    np.testing.assert_allclose(first[is_confident], second[is_confident], rtol=1e-3, atol=1e-5)
