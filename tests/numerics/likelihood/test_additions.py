"""Adding a small component while the others are held."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, log_expit, logsumexp, softmax

from binmix.numerics import BinaryMixture, Parameters
from binmix.numerics.data.observations import Observations
from binmix.numerics.kernels import load_kernels
from binmix.numerics.likelihood import sample, search
from binmix.numerics.likelihood.additions import Additions, _Leg
from binmix.numerics.likelihood.climbs import Climb
from binmix.numerics.likelihood.effort import Budget, Effort
from binmix.numerics.likelihood.objective import (
    Objective,
    log_likelihood_at,
    unit_log_likelihoods_at,
)
from binmix.numerics.likelihood.parametrisation import Parametrisation
from binmix.numerics.likelihood.sample import Sample
from binmix.numerics.model.mixture import Mixture
from binmix.numerics.model.structure import Structure

LOGIT = load_kernels("logit")
pytestmark = pytest.mark.filterwarnings("ignore::binmix.numerics.BinmixWarning")


def panel_with_a_rare_class(seed, n_units=2000, length=15):
    """Its slope opposes the first class's. With the log-likelihood of the truth."""
    rng, groups = np.random.default_rng(seed), np.arange(n_units).repeat(length)
    X, weights = rng.normal(size=(len(groups), 4)), [0.6, 0.395, 0.005]
    predictors = 2.2 * X[:, [0, 1, 0]] * [1, 1, -1] + rng.normal(size=3)
    classes = rng.choice(3, n_units, p=weights)[groups]
    y = rng.random(len(X)) < expit(predictors[np.arange(len(X)), classes])
    by_unit = log_expit(np.where(y[:, None], predictors, -predictors)).reshape(n_units, length, -1)
    return X, y, groups, logsumexp(by_unit.sum(axis=1) + np.log(weights), axis=1).sum()


@pytest.fixture(params=["groups", "counts"])
def rich(request, monkeypatch):
    """Weights, trials, an offset and a zero class, in several blocks."""
    monkeypatch.setattr(sample, "_BLOCK_ROWS", 150)
    rng, length = np.random.default_rng(0), 3 if request.param == "groups" else 1
    n, trials = 400 * length, rng.integers(1, 9, 400 * length)
    data = Observations(
        rng.normal(size=(n, 2)),
        rng.binomial(trials, rng.beta(1, 2, 400).repeat(length)),
        trials.astype(float),
        rng.integers(1, 4, 400).repeat(length).astype(float),
        np.arange(0, n, length) if length > 1 else None,
        rng.normal(0, 0.3, n),
    )
    structure = Structure(2, 2, zero_class=True, has_offset=True)
    return data, Mixture.from_logits(structure, rng.normal(size=(3, 1)), rng.normal(size=(2, 3)))


@pytest.mark.parametrize("n_membership", [0, 1])
def test_each_unit_s_log_likelihood_is_that_of_the_definition(rich, n_membership):
    data, point = rich
    W = np.random.default_rng(1).normal(size=(400, n_membership))
    logits = np.column_stack([[[0.5], [-1], [0]], point.logits])[:, 1 - n_membership :]
    point = Mixture.from_logits(
        replace(point.structure, n_membership=n_membership), logits, point.coefficients
    )
    if n_membership:
        data = replace(data, membership=W.repeat(data.unit_sizes, axis=0))
    p, y = expit(point.predictors(data.X, data.offset)), data.successes[:, None]
    rows = np.column_stack([p**y * (1 - p) ** (data.trials[:, None] - y), y == 0])
    priors = softmax(np.column_stack([W, np.ones(400)]) @ logits.T, axis=1)
    wanted = np.log((rows.reshape(400, -1, 3).prod(axis=1) * priors).sum(axis=1))
    np.testing.assert_allclose(unit_log_likelihoods_at(Sample(data, None), LOGIT, point), wanted)


@pytest.mark.parametrize("backend", ["auto", "numpy"])
def test_an_addition_gains_on_all_units_what_its_climb_on_some_says(rich, backend, monkeypatch):
    monkeypatch.setenv("BINMIX_BACKEND", backend)
    data, base = rich
    rows, layout = (
        Sample(data, None),
        Parametrisation(replace(base.structure, n_components=3), np.eye(3)),
    )
    additions = Additions(Objective(rows, LOGIT, layout), base)
    pair = Structure(1, 2, zero_class=True)
    start = Climb(Mixture.from_logits(pair, np.array([[-3.0], [0]]), np.array([[0.0, 0, 3]])))

    def gains(shares, widening):
        end = additions._climb(start, shares, _Leg(3, 1e-3, widening, 1e9))
        value = log_likelihood_at(rows, LOGIT, additions._joined(end.point))
        return end.value, value - log_likelihood_at(rows, LOGIT, base)

    said, real = gains(np.ones(400), 2)
    assert said == pytest.approx(real, abs=1e-7)
    # The units that are left out can only add to it.
    said, real = gains(additions._shares([start.point])[0], 1)
    assert 0 < said < real


@pytest.mark.parametrize("seed", range(3))
def test_additions_alone_find_a_class_of_one_unit_in_two_hundred(seed, monkeypatch):
    def only_add(what, done, total):
        if what.startswith("K = 3"):
            monkeypatch.setattr(
                search, "effort_for", lambda *_: Effort(additions=Budget(1e9, 1, 16))
            )

    monkeypatch.setattr(search, "subsample_sizes", lambda _: [])
    X, y, groups, at_truth = panel_with_a_rare_class(seed)
    model = BinaryMixture([2, 3], random_state=seed).fit(X, y, groups=groups, progress=only_add)
    assert model.selection_[0].log_likelihood < at_truth < model.selection_[1].log_likelihood


@pytest.mark.parametrize("seed", range(4))
def test_too_few_classes_merge_the_pair_that_all_units_favour(seed):
    """Three like classes at the corners of a triangle, so that a subsample's lead is chance."""
    rng, groups = np.random.default_rng(0), np.arange(3000).repeat(10)
    angles = 2 * np.pi / 3 * rng.choice(3, 3000)[groups]
    X = rng.normal(size=(len(groups), 2))
    y = rng.random(len(X)) < expit(3 * (np.cos(angles) * X[:, 0] + np.sin(angles) * X[:, 1]))
    best = -np.inf
    for angle in 2 * np.pi / 3 * np.arange(3):
        slope = np.array([np.cos(angle), np.sin(angle)])
        init = Parameters([1 / 3, 2 / 3], [3 * slope, -slope], [0, 0])
        refit = BinaryMixture(2, init=init, n_starts=1).fit(X, y, groups=groups)
        best = max(best, refit.log_likelihood_)
    model = BinaryMixture(2, random_state=seed).fit(X, y, groups=groups)
    assert model.log_likelihood_ == pytest.approx(best, abs=1e-5)
