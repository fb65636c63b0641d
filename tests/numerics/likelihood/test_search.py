"""How much the search tries, and the short cuts that it takes on many rows."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from threadpoolctl import threadpool_limits

from binmix.numerics import BinaryMixture, BinmixWarning, FormulaMixture, Parameters, simulate
from binmix.numerics.compiled.routines import compiled_scatter
from binmix.numerics.data.validation import Arrays, validate_observations
from binmix.numerics.kernels import load_kernels
from binmix.numerics.likelihood import effort, newton, sample, search
from binmix.numerics.likelihood.climbs import Climb
from binmix.numerics.likelihood.effort import Budget, Effort, Tally
from binmix.numerics.likelihood.fitting import log_likelihood
from binmix.numerics.likelihood.objective import Objective
from binmix.numerics.model.mixture import Mixture
from binmix.proofs_check.invariants.structured_data import draw_structured_data

from .test_cells import answers

THETA = Parameters([0.6, 0.4], [[1, -2], [3, 1]], [-0.2, 0.5])


def tally_of(values, places=None):
    """Ends with equal values lie at one place, unless ``places`` says otherwise."""
    tally = Tally(
        lambda point: point.coefficients, is_determined=lambda climb: False, tried=len(values)
    )
    for value, place in zip(values, np.nan_to_num(places or values, nan=9), strict=True):
        tally.add(Climb(Mixture.of(Parameters([0.5, 0.5], [[place], [7]], [0, 0])), value))
    return tally


@pytest.mark.parametrize(
    ("values", "enough"),
    [
        ([0] * 3, False),
        ([0] * 10, True),
        ([0] * 9 + [-5] * 9, False),
        ([0] * 10 + [-5] * 6, False),
        ([0] * 10 + [-5] * 7, True),
        ([0] * 2 + [-5] * 10 + [-7] * 5 + [-9] * 5, False),
        ([0] * 2 + [-5] * 18, True),
        ([0] + [-5] * 19, False),
        ([0] + [-5] * 39, True),
        ([0] * 10 + [-1, -2, -3, -4], False),
        ([0] * 10 + [-n for n in range(1, 21)], True),
        ([0] * 16 + [-1, -2, -3, -4], True),
        ([np.nan] + [0] * 16, True),
    ],
)
def test_the_search_goes_on_while_its_results_leave_doubt(values, enough):
    planned = Effort(*(Budget(np.inf, 0, most) for most in (4, 20, 0, 30, 40)))
    assert (tally_of(values).next_budget(planned) is None) == enough


def test_starts_agree_only_if_they_end_at_one_place():
    tally = tally_of([0, 0, 0, 0], places=[1, 2, 1, 1.001])
    assert ([each.count for each in tally.summits], tally.n_as_high) == ([3, 1], 4)
    relabelled = tally.best.point.relabelled(np.array([1, 0]))
    assert tally.add(Climb(relabelled, 0.0)).count == 4


@pytest.mark.filterwarnings("ignore::binmix.numerics.BinmixWarning")
def test_a_best_value_that_one_start_alone_reached_is_marked(monkeypatch):
    found, run = [], search.Search.run
    monkeypatch.setattr(search.Search, "run", lambda s: found.append(run(s)) or found[-1])
    X, y = simulate(THETA, 3000, seed=0)
    BinaryMixture(2, random_state=0).fit(X, y)
    BinaryMixture(2, n_starts=1, random_state=0).fit(X, y)
    monkeypatch.setattr(effort, "MANY_RESPONSES", Effort(Budget(0, 1, 1)))
    BinaryMixture(2, random_state=0).fit(X, y)
    assert [each.unconfirmed for each in found] == [False, False, True]


def test_the_effort_does_not_follow_the_weights_total():
    X, y = simulate(THETA, 1500, seed=0)
    light, heavy = (
        BinaryMixture(2, random_state=0).fit(X, y, np.full(1500, weight)) for weight in (1, 1000)
    )
    assert len(light.start_log_likelihoods_) == len(heavy.start_log_likelihoods_) == 100


@pytest.mark.parametrize("correlation", [0.3, 1 - 1e-9])
def test_many_rows_take_few_full_hessians_and_lose_nothing(correlation, monkeypatch):
    X, y = simulate(THETA, 300_000, seed=0)
    X = X @ np.linalg.cholesky([[1, correlation], [correlation, 1]]).T * [1e3, 1e-3] + [5e4, 1]
    full, evaluate = [], Objective.evaluate_all

    def counted(objective, free, information=None):
        full.append(objective.sample.data.n_rows == len(y) and information is None)
        return evaluate(objective, free, information)

    monkeypatch.setattr(Objective, "evaluate_all", counted)
    quick = BinaryMixture(2, random_state=0).fit(X, y)
    assert 1 <= sum(full) <= 2
    monkeypatch.setattr(sample, "_MAX_KEPT_ENTRIES", 10**9)
    exact = BinaryMixture(2, init=quick.parameters_, n_starts=1).fit(X, y)
    assert quick.log_likelihood_ == pytest.approx(exact.log_likelihood_, abs=1e-6)
    np.testing.assert_allclose(quick.coef_se_, exact.coef_se_, rtol=5e-4)
    assert np.abs((quick.coef_ - exact.coef_) / exact.coef_se_).max() < 1e-4


def test_the_compiled_scatter_keeps_its_digits_beside_a_huge_mean_and_an_outlier():
    X = np.random.default_rng(0).normal(loc=[1e9, 0, 0], size=(5000, 3))
    X[0, 1], X[:, 2] = 1e8, 0.1
    if (found := compiled_scatter(X)) is None:
        pytest.skip("NumPy serves")
    origin, offset, scatter = found
    np.testing.assert_allclose(origin + offset, X.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(scatter[:2, :2], np.cov((X - X[1]).T)[:2, :2] * 4999, rtol=1e-10)
    assert not scatter[2].any()


@pytest.mark.filterwarnings("ignore::binmix.numerics.BinmixWarning")
def test_whiskey_reaches_its_best_known_maximum(shared_data):
    rows = pd.read_csv(shared_data("whiskey.csv"))
    model = FormulaMixture("y ~ item", 5, groups="id", sample_weight="Freq", random_state=3)
    assert model.fit(rows).log_likelihood_ == pytest.approx(-12863.4602, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_components_that_hold_different_terms_end_in_their_best_parts(seed):
    data = draw_structured_data(51669, 3000, "cloglog", single_responses=False)
    rows = validate_observations(Arrays(**data.arrays)).data
    model = BinaryMixture(**data.settings, random_state=seed).fit(**data.arrays)
    assert model.log_likelihood_ > log_likelihood(rows, load_kernels("cloglog"), data.truth)
    assert model.log_likelihood_ == pytest.approx(-6276.690, abs=1e-3)


@pytest.mark.filterwarnings("ignore::binmix.numerics.BinmixWarning")
def test_a_range_spends_little_on_sizes_that_lose_and_nothing_less_on_the_one_kept(monkeypatch):
    found, run = [], search.Search.run
    monkeypatch.setattr(search.Search, "run", lambda s: found.append(run(s)) or found[-1])
    rows = answers(400, 12)
    model = FormulaMixture("y ~ item", range(1, 5), groups="id", random_state=0).fit(rows)
    assert [each.n_surplus for each in found] == [0, 0, 1, 2]
    assert max(len(each.start_values) for each in found[2:]) <= 32
    assert (np.diff([each.log_likelihood for each in model.selection_]) > 0).all()
    alone = FormulaMixture("y ~ item", 2, groups="id", random_state=1).fit(rows)
    np.testing.assert_allclose(model.coef_, alone.coef_, atol=1e-5)


@pytest.mark.filterwarnings("ignore::binmix.numerics.BinmixWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_small_class_is_found_however_few_starts_are_afforded(seed, monkeypatch):
    monkeypatch.setattr(effort, "MANY_UNITS", Effort(Budget(0, 2, 2)))
    rng, weights = np.random.default_rng(seed), np.array([30, 25, 20, 15, 4, 3, 3]) / 100
    chances = rng.choice([0.15, 0.85], (7, 40))
    y = rng.random((800, 40)) < chances[rng.choice(7, 800, p=weights)]
    at_truth = np.log(np.where(y[:, None], chances, 1 - chances).prod(axis=2) @ weights).sum()
    table = pd.DataFrame(y.astype(int)).add_prefix("q")
    model = FormulaMixture("y ~ item", 7, items=list(table), random_state=seed).fit(table)
    assert model.log_likelihood_ > at_truth


@pytest.mark.filterwarnings("ignore::binmix.numerics.BinmixWarning")
@pytest.mark.parametrize("zero_class", [False, True])
def test_a_larger_size_never_ends_below_a_smaller_one(zero_class, monkeypatch):
    def stuck(stages, starts, is_hurried=False):
        return [Climb(start, -1e9, -1e9, n_iter=200) for start in starts]

    def spoil(what, done, total):
        if what.startswith("K = 3"):
            monkeypatch.setattr(search.Stages, "staged", stuck)
            monkeypatch.setattr(search.Stages, "straight", stuck)

    X, y = simulate(THETA, 3000, seed=0)
    model = BinaryMixture([2, 3], zero_class=zero_class, n_starts=4, random_state=0)
    smaller, larger = model.fit(X, y, progress=spoil).selection_
    assert larger.log_likelihood >= smaller.log_likelihood - 1e-9


@pytest.mark.parametrize("formula", ["y ~ item", "y ~ x + age"])
def test_a_seed_gives_one_answer_whatever_the_threads_or_the_back_end(formula, monkeypatch):
    monkeypatch.setattr(sample, "_TABLE_UNITS", 50)
    monkeypatch.setattr(sample, "_BLOCK_ROWS", 500)
    monkeypatch.setattr(newton, "_THREADED_WORK", 0)
    rows, fits = answers(200, 12), []
    for n_threads, backend in [(1, "auto"), (3, "auto"), (1, "numpy")]:
        monkeypatch.setenv("BINMIX_BACKEND", backend)
        with threadpool_limits(n_threads):
            model = FormulaMixture(formula, 2, groups="id", n_starts=8, random_state=0).fit(rows)
        fits.append(np.append(model.coef_, model.start_log_likelihoods_))
    np.testing.assert_array_equal(fits[0], fits[1])
    np.testing.assert_allclose(fits[0], fits[2], atol=1e-6)


def test_a_subsample_s_maximum_that_all_rows_do_not_share_is_not_trusted(monkeypatch):
    def astray(self, point, rounds):
        alike = Mixture.of(Parameters([0.5, 0.5], [[0, 0], [0, 0]], [0, 0]))
        return replace(newton.maximise(self.objective, alike, 1e-8, 0), n_iter=100)

    X, y = simulate(THETA, 10_000, seed=0)
    best = BinaryMixture(2, random_state=0).fit(X, y).log_likelihood_
    calls = []
    monkeypatch.setattr(search.Search, "_followed", lambda *a: calls.append(1) or astray(*a))
    assert BinaryMixture(2, random_state=0).fit(X, y).log_likelihood_ == pytest.approx(best)
    assert calls


@pytest.mark.parametrize(("sizes", "n_levels", "n_rows"), [(2, 30, 3000), ([1, 2], 40, 12_000)])
def test_no_level_of_a_factor_keeps_its_classes_the_wrong_way_round(
    sizes, n_levels, n_rows, monkeypatch
):
    monkeypatch.setattr(search, "effort_for", lambda *_: Effort(Budget(0, 2, 2)))
    rng, levels = np.random.default_rng(0), np.arange(n_rows) % n_levels
    x, classes = rng.normal(size=n_rows), (rng.random(n_rows) < 0.4).astype(int)
    slopes, effects = np.array([0.9, 0.3]), rng.normal(0, 1.3, (2, n_levels))
    y = rng.binomial(20, expit(slopes[classes] * x + effects[classes, levels]))
    rows = pd.DataFrame({"y": y, "x": x, "level": levels, "n": 20})
    model = partial(FormulaMixture, "y ~ x + C(level)", trials="n", random_state=0)
    truth = Parameters([0.6, 0.4], np.c_[slopes, effects[:, 1:] - effects[:, :1]], effects[:, 0])
    from_truth = model(2, init=truth, n_starts=1).fit(rows)
    with pytest.warns(BinmixWarning) as caught:
        found = model(sizes).fit(rows)
    assert found.log_likelihood_ > from_truth.log_likelihood_ - 1e-3
    assert any("reached the best" in str(each.message) for each in caught)
