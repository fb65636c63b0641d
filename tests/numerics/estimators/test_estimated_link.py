"""link="estimated", and the warning that a fixed link may be inventing classes."""

import io
import json
import pickle
from functools import cache
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from scipy.special import expit, logit, ndtr
from scipy.stats import binom

from binmix.numerics import (
    BinaryMixture,
    ExtrapolationWarning,
    FormulaMixture,
    IdentifiabilityWarning,
    InputError,
    LinkShapeWarning,
    SeparationWarning,
    load_model,
    save_model,
    simulate,
)
from binmix.numerics.estimators.array_model import fit_of
from binmix.numerics.estimators.saving import model_document
from binmix.numerics.likelihood import link_check
from binmix.numerics.likelihood.parallel_slopes import are_clearly_apart
from binmix.proofs_check.designs import PAPER_DESIGNS

pytestmark = pytest.mark.filterwarnings("ignore::binmix.numerics.errors.BinmixWarning")

# Written by release 0.3.0. Never regenerate these: they stand for users' files.
FORMAT_4 = Path(__file__).parents[1] / "saved" / "saved_models" / "format_4"


def guessing(z):
    return 0.2 + 0.75 * expit(z)


def fitted(formula, size, data, **settings):
    settings = {"link": "estimated", "n_starts": 4, "random_state": 0} | settings
    return FormulaMixture(formula, size, **settings).fit(data)


def kinds(model):
    return [type(warning) for warning in model.warnings_]


@cache
def panel():
    """Two classes of people, who each answer six times, with five trials behind ``s``."""
    rng, n = np.random.default_rng(0), 2400
    person, age = np.repeat(np.arange(n // 6), 6), rng.normal(size=n // 6)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "o"])
    data = data.assign(id=person, age=age[person], n=5, f=rng.choice(["u", "v"], n))
    is_first = (rng.random(n // 6) < expit(age + 0.5))[person]
    z = np.where(is_first, 2 * data.a - data.b, data.a + 2 * data.b + 1) + (data.f == "v") + data.o
    counts = rng.integers(1, 4, n // 6)[person]
    return data.assign(
        s=rng.binomial(5, guessing(z)), count=counts, truth=guessing(z), first=is_first
    )


@cache
def panel_fit():
    structure = {"groups": "id", "trials": "n", "shared": ["f"], "membership": "age"}
    return fitted("s ~ a + b + f + offset(o)", 2, panel(), **structure)


def one_class(link, n=4000, trials=1, d=2, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    return X, rng.binomial(trials, link(X @ [1.5, -2][:d]))


def cloglog(z):
    return -np.expm1(-np.exp(z))


def test_a_structured_fit_recovers_each_classs_probabilities():
    model, data = panel_fit(), panel()
    assert not model.warnings_
    table = model.class_probabilities(data)
    own = pd.concat([table.loc[1][data["first"]], table.loc[2][~data["first"]]]).sort_index()
    assert np.sqrt(np.mean((own["estimate"] - data.truth) ** 2)) < 0.02
    assert ((own["lower"] < data.truth) & (data.truth < own["upper"])).mean() > 0.85
    # The offset fixes the scale, so the slopes are the true ones.
    assert (np.abs(model.coef_ - [[2, -1, 1], [1, 2, 1]]) < 3 * model.coef_se_).all()


def test_the_likelihood_and_the_criteria_follow_from_the_saved_spline():
    """With SciPy's B-splines, as the manual describes the file."""
    model, data = panel_fit(), panel()
    saved = model_document(model)["estimated_link"]
    knots, c = np.array(saved["knots"]), np.array(saved["coefficients"])
    padded = np.concatenate([knots[0] - [3, 2, 1], knots, knots[-1] + [1, 2, 3]])
    spline = BSpline(padded, np.pad(c, 2, "edge"), 3)
    X = np.column_stack([data.a, data.b, data.f == "v"])
    z = X @ model.coef_.T + model.intercept_ + data[["o"]].to_numpy()
    chances = expit(spline((z - saved["centre"]) / saved["width"]))
    np.testing.assert_allclose(model.component_proba(data), chances, rtol=1e-10)
    by_person = binom.pmf(data[["s"]], 5, chances).reshape(-1, 6, 2).prod(axis=1)
    value = np.log((by_person * np.asarray(model.prior_weights(data))[::6]).sum(axis=1)).sum()
    assert model.log_likelihood_ == pytest.approx(value, abs=1e-6)
    assert 2 < saved["df"] < 10
    assert model.bic_ == pytest.approx(-2 * value + (9 + saved["df"]) * np.log(400))


def test_the_link_equals_the_logit_at_its_anchors_and_may_level_off():
    X, y = one_class(lambda z: 0.5 + 0.48 * ndtr(z), trials=5)
    model = BinaryMixture(1, link="estimated").fit(X, y, trials=5)
    anchors = fit_of(model).estimate.mixture.link.anchors
    np.testing.assert_allclose(logit(model.link_curve(anchors)["estimate"]), anchors)
    assert model.link_curve(anchors)["std_err"].max() < 1e-8
    np.testing.assert_allclose(model.link_curve()["estimate"].iloc[[0, -1]], [0.5, 0.98], atol=0.03)
    assert f"{anchors[0]:.3f} and {anchors[1]:.3f}" in " ".join(str(model.summary()).split())


def test_errors_agree_with_the_scatter_over_samples():
    """Of a probability in the tail, where the link's own uncertainty is most of it."""
    found = []
    for seed in range(30):
        X, y = one_class(guessing, 500, 20, seed=seed)
        covariance = ("observed", "robust")[seed % 2]
        model = BinaryMixture(1, link="estimated", covariance=covariance).fit(X, y, trials=20)
        found.append(model.class_probabilities([[-1.0, 1.0]]).iloc[0, :2])
    estimates, errors = np.array(found).T
    assert 0.75 < np.sqrt(np.mean((estimates - guessing(-3.5)) ** 2)) / errors.mean() < 1.3
    assert errors[::2].mean() == pytest.approx(errors[1::2].mean(), rel=0.1)


def test_weights_are_repeats_and_the_scale_of_sampling_weights_is_immaterial():
    data, settings = panel()[:900], {"formula": "s ~ a + b", "size": 2, "trials": "n"}
    weighted = fitted(data=data, sample_weight="count", **settings)
    repeated = fitted(data=data.loc[data.index.repeat(data["count"])], **settings)
    np.testing.assert_allclose(weighted.coef_, repeated.coef_, rtol=1e-4)
    np.testing.assert_allclose(weighted.coef_se_, repeated.coef_se_, rtol=1e-3)
    settings |= {"sample_weight": "count", "weight_type": "sampling"}
    first, second = (fitted(data=data.assign(count=data["count"] * c), **settings) for c in (1, 50))
    np.testing.assert_allclose(first.coef_se_, second.coef_se_, rtol=1e-3)
    assert (first.weights_se_ > 1.2 * weighted.weights_se_).all()


def test_dask_and_another_seed_give_the_same_fit():
    X, y = simulate(PAPER_DESIGNS[1], 42_000, "cauchit", seed=0)
    model = BinaryMixture(2, link="estimated", random_state=0).fit(X, y)
    lazy = da.from_array(X, chunks=(21_000, 2))
    other = BinaryMixture(2, link="estimated", random_state=1).fit(lazy, y)
    np.testing.assert_allclose(other.coef_, model.coef_, rtol=1e-4)
    np.testing.assert_allclose(other.predict_proba(lazy[:50]), model.predict_proba(X[:50]), 1e-4)


def test_classes_that_stood_in_for_an_asymptote_give_it_back():
    """From the logit's maximum alone, the weights end as 0.55 ± 0.02."""
    rng = np.random.default_rng(17)
    rng.integers(2, 5)
    weights, coef, intercept = (
        rng.dirichlet([2, 2]),
        2 * rng.normal(size=(2, 4)),
        rng.normal(size=2),
    )
    X = rng.normal(size=(20_000, 4))
    chances = (0.25 + 0.7 * expit(X @ coef.T + intercept)) @ weights
    model = BinaryMixture(2, link="estimated", random_state=0).fit(X, rng.random(20_000) < chances)
    assert abs(model.weights_[0] - weights.max()) < 3 * model.weights_se_[0] < 0.15


def test_simulation_and_refits_use_the_fitted_link():
    X, y = one_class(guessing, 600, 20, d=1)
    data = pd.DataFrame({"x": X[:, 0], "y": y, "n": 20})
    model = fitted("y ~ x", 1, data, trials="n")
    far = pd.DataFrame({"x": [-2.5] * 2000, "n": 20})
    assert np.mean(model.simulate(far)) / 20 == pytest.approx(guessing(-3.75), abs=0.03)
    # Refits keep the anchors, and so the scale; and they vary with the link that each finds.
    slopes = model.bootstrap(data, n_resamples=20).estimates.loc[1, "x"]
    assert slopes.median() == pytest.approx(model.coef_[0, 0], abs=model.coef_se_[0, 0])
    assert slopes.std() > 2 * fitted("y ~ x", 1, data, trials="n", link="logit").coef_se_[0, 0]


@pytest.mark.parametrize(("d", "trials"), [(2, 1), (1, 10)])
def test_a_wrong_link_warns_of_the_class_that_it_invents(d, trials):
    X, y = one_class(cloglog if d == 2 else lambda z: 0.25 + 0.75 * ndtr(z), trials=trials, d=d)
    options = {"n_components": [1, 2], "n_starts": 8, "random_state": 0}
    wrong = BinaryMixture(**options).fit(X, y, trials=np.full(len(y), trials))
    assert (wrong.n_components_, kinds(wrong)) == (2, [LinkShapeWarning])
    free = BinaryMixture(link="estimated", **options).fit(X, y, trials=trials)
    assert (free.n_components_, kinds(free)) == (1, [])


def test_so_it_does_in_a_panel():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.normal(size=(1000, 2)), 5, axis=0)
    y = rng.random(5000) < 0.25 + 0.7 * ndtr(X @ [2.4, 1.8])
    model = BinaryMixture(2, n_starts=8, random_state=0).fit(X, y, groups=np.arange(5000) // 5)
    assert kinds(model) == [LinkShapeWarning]


def test_a_link_too_sharp_for_the_spline_is_not_passed_off_as_classes():
    X, y = one_class(lambda z: (expit(5 * z + 6) + expit(5 * z - 6)) / 2, 300, 10_000)
    for sizes in (1, [1, 2]):
        model = BinaryMixture(sizes, link="estimated", n_starts=4, random_state=0)
        assert LinkShapeWarning in kinds(model.fit(X, y, trials=10_000))
        assert np.isnan(model.coef_se_).all()


@pytest.mark.parametrize("spread", [0, 0.01])
def test_an_offset_that_hardly_varies_fixes_no_scale(spread):
    X, y = one_class(guessing, d=1, seed=1)
    offset = 0.3 * X[:, 0] + spread * np.random.default_rng(0).normal(size=len(y))
    model, plain = (BinaryMixture(1, link="estimated").fit(X, y, offset=o) for o in (offset, None))
    assert model.coef_ + 0.3 == pytest.approx(plain.coef_, rel=0.01)


def test_slopes_that_clearly_differ_pay_nothing(monkeypatch):
    monkeypatch.setattr(link_check, "problem_for", lambda *_, **__: pytest.fail("a refit was made"))
    assert (
        not BinaryMixture(2, random_state=0)
        .fit(*simulate(PAPER_DESIGNS[1], 10_000, seed=0))
        .warnings_
    )


def test_parallel_slopes_are_named_and_steep_ones_are_not():
    X, y = one_class(lambda z: (expit(2 * z - 4) + expit(2 * z + 4)) / 2)
    trials = np.append(3, np.ones(len(y) - 1))  # one unit with more trials identifies nothing
    model = BinaryMixture(2, link="estimated", shared=[0, 1], n_starts=4, random_state=0)
    assert "parallel" in str(model.fit(X, y, trials=trials).warnings_[0])
    assert np.isnan(model.weights_se_).all()
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 2))
    y = rng.random(1500) < (expit(7 * X[:, 0]) + expit(2 * X[:, 1])) / 2
    model.set_params(shared=None).fit(X, y)
    assert not are_clearly_apart(fit_of(model).estimate)  # by Wald's test
    assert not model.warnings_


def test_without_a_continuous_covariate_only_the_cells_are_estimable():
    data = pd.DataFrame({"dose": [-1, 0, 1], "y": [200, 570, 820], "n": 1000})
    model = fitted("y ~ dose", 1, data, trials="n")
    assert kinds(model) == [IdentifiabilityWarning]
    table = model.class_probabilities({"dose": [0, 0.5]})
    assert table["estimate"].iloc[0] == pytest.approx(0.57, abs=0.03)
    assert table["estimate"].isna().tolist() == [False, True]
    assert "not estimable" in str(model.summary())
    assert model.compare_links(data)["gap"].isna().all()


@pytest.mark.parametrize(
    ("formula", "settings", "words"),
    [
        ("y ~ x + f", {"trials": "n"}, "do not overlap"),
        ("once ~ x", {"zero_class": True}, "asymptote"),
    ],
)
def test_other_designs_that_leave_the_link_open(formula, settings, words):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(1000), "f": rng.integers(0, 2, 1000), "n": 20})
    data["y"] = rng.binomial(20, expit(2 * data.x + 4 * data.f - 3))
    data["once"] = rng.binomial(1, 0.7 * expit(8 * data.x - 4))
    model = fitted(formula, 1, data, **settings)
    assert words in str(model.warnings_[0])
    assert np.isnan(model.coef_se_).all()


def test_a_step_between_asymptotes_is_separation():
    x = np.linspace(-1, 1, 400)
    y = np.where(x < 0, 2, 8) + np.where(np.abs(x) > 0.1, np.arange(400) % 3 - 1, 0)
    for link in ("estimated", "0.25 + 0.5*plogis(z)"):
        model = BinaryMixture(1, link=link).fit(x[:, None], y, trials=10)
        assert SeparationWarning in kinds(model)


def test_the_link_is_not_estimable_where_no_data_reach():
    x = np.linspace(-0.7, 0.7, 500)[:, None]
    y = np.random.default_rng(0).binomial(20, guessing(2 * x[:, 0]))
    model = BinaryMixture(1, link="estimated").fit(x, y, trials=20)
    assert model.class_probabilities([[-6], [0.75]])["estimate"].isna().tolist() == [True, False]
    with pytest.warns(ExtrapolationWarning, match="in row 0: it depends on a part of the link"):
        model.predict_proba([[-6], [0.75]])


@pytest.mark.parametrize("limit", [0, 1])
def test_a_link_that_a_few_events_send_to_its_limit_says_so(limit):
    def rare(seed):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(500, 2))
        is_event = rng.random(500) < expit(X @ [1, -0.5] - 4.5)
        return X, BinaryMixture(1, link="estimated").fit(X, is_event != limit)

    X, model = rare(1)
    assert model.predict_proba(X).min() < 1e-20
    assert kinds(model) == [LinkShapeWarning]
    assert f"very close to {limit} on the strength of only 8" in str(model.warnings_[0])
    assert not rare(3)[1].warnings_


def test_no_interval_claims_more_than_the_responses_resolve():
    X, y = one_class(cloglog, 2000)
    row = BinaryMixture(1, link="estimated").fit(X, y).class_probabilities([[2, -1.5]]).iloc[0]
    assert row["upper"] == 1
    assert row["lower"] <= 0.025 ** (1 / 2000) + 1e-5


def test_the_command_compares_and_draws_the_links(binmix, tmp_path):
    X, y = one_class(cloglog)
    pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "y": y}).to_csv(tmp_path / "d.csv", index=False)
    arguments = "fit", tmp_path / "d.csv", "-k", 1, "--link", "estimated", "--show", "links"
    document = json.loads(binmix(*arguments, "--json").out)
    rows = {row["link"]: row for row in document["links"]}
    assert [*rows][:2] == ["cloglog", "estimated"]
    assert rows["cloglog"]["gap"] < rows["logit"]["gap"] / 2
    assert rows["estimated"]["log_likelihood"] == pytest.approx(
        document["log_likelihood"], abs=1e-4
    )
    legend = BinaryMixture(1, link="estimated").fit(X, y).plot_link().axes[0].get_legend()
    assert [each.get_text() for each in legend.texts][:3] == ["95% band", "estimated", "cloglog"]


def test_the_commands_draw_and_predict_from_a_saved_link(binmix, tmp_path):
    X, y = one_class(guessing, 600, 20)
    model = fitted("y ~ .", 1, {"x1": X[:, 0], "x2": X[:, 1], "y": y, "n": [20] * 600}, trials="n")
    save_model(model, saved := tmp_path / "model.json")
    assert binmix("simulate", saved, "-n", 8000, "--out", tmp_path / "d.csv").status == 0
    drawn = pd.read_csv(tmp_path / "d.csv")
    assert drawn.query("1.5 * x1 - 2 * x2 < -3").y.mean() == pytest.approx(0.215, abs=0.04)
    printed = pd.read_csv(io.StringIO(binmix("predict", saved, tmp_path / "d.csv").out))
    np.testing.assert_allclose(printed["probability"], model.predict_proba(drawn)[:, 1], rtol=1e-5)


def test_what_needs_a_given_link_says_so():
    X, y = one_class(expit, 300)
    with pytest.raises(InputError, match="maximum likelihood"):
        BinaryMixture(1, link="estimated", method="glsmm").fit(X, y)
    with pytest.raises(InputError, match="serves only that model"):
        simulate(PAPER_DESIGNS[1], 10, "estimated")
    with pytest.raises(InputError, match="link was given"):
        BinaryMixture(1).fit(X, y).link_curve()


def test_files_and_pickles_keep_the_link(tmp_path):
    model, path = panel_fit(), tmp_path / "model.json"
    save_model(model, path)
    document = json.loads(path.read_text())
    assert document["format_version"] == 4
    for again in (load_model(path), pickle.loads(pickle.dumps(model))):
        assert model_document(again) == model_document(model)
        pd.testing.assert_frame_equal(again.link_curve(), model.link_curve())
    for key, damage in (("coefficients", lambda c: c[::-1]), ("covered", lambda c: c[0])):
        part = document["estimated_link"]
        path.write_text(json.dumps(document | {"estimated_link": part | {key: damage(part[key])}}))
        with pytest.raises(InputError, match="rising"):
            load_model(path)


def test_a_stored_file_and_pickle_give_what_they_gave():
    rows = pd.read_csv(FORMAT_4 / "link.csv")
    pickled = pickle.loads((FORMAT_4 / "link.pickle").read_bytes())
    for model in (load_model(FORMAT_4 / "link.json"), pickled):
        np.testing.assert_allclose(model.predict_proba(rows)[:, 1], rows["probability"], rtol=1e-9)
        errors = model.class_probabilities(rows).loc[1, "std_err"]
        np.testing.assert_allclose(errors, rows["std_err_1"], rtol=1e-7)
