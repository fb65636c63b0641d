"""The likelihood engine against a naive twin, differences and statsmodels."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats

from binmix.numerics import BinaryMixture, Parameters, simulate
from binmix.numerics.data.observations import Observations
from binmix.numerics.data.validation import Arrays, validate_observations
from binmix.numerics.kernels import load_kernels
from binmix.numerics.likelihood import sample as sample_module
from binmix.numerics.likelihood.coordinates import coordinates_for
from binmix.numerics.likelihood.newton import Newton
from binmix.numerics.likelihood.objective import Objective, memberships_at
from binmix.numerics.likelihood.parametrisation import Parametrisation
from binmix.numerics.likelihood.sample import Sample
from binmix.numerics.likelihood.sums import block_sums, make_block
from binmix.numerics.model.structure import Structure

CDF = {"logit": stats.logistic.cdf, "probit": stats.norm.cdf, "cauchit": stats.cauchy.cdf}
THETA = Parameters([0.5, 0.3, 0.2], [[1, -0.5], [-0.7, 0.2], [0.1, 0.9]], [0.3, -0.4, 0.8])
KINDS = ["plain", "weights", "trials", "groups", "groups trials weights"]
PLAIN = Structure(3, 2)
RICH = Structure(3, 2, frozenset({0}), ((0, frozenset({0, 2})),), True, True, 2, True)
each_model = pytest.mark.parametrize(
    ("structure", "link"), [(PLAIN, link) for link in CDF] + [(RICH, "logit"), (RICH, "probit")]
)


def draw(kind, structure, n=60, seed=0):
    rng = np.random.default_rng(seed)
    groups = rng.integers(n // 2, size=n) if "groups" in kind else None
    units = np.arange(n) if groups is None else groups
    trials = rng.integers(0, 6, size=n) if "trials" in kind else None
    return {
        "X": rng.normal(size=(n, 2)),
        "y": rng.binomial(1 if trials is None else trials, 0.4, size=n),
        "sample_weight": rng.uniform(0.5, 3, n)[units] if "weights" in kind else None,
        "groups": groups,
        "trials": trials,
        "offset": rng.integers(2, size=n) - 0.7 if structure.has_offset else None,
        "membership": rng.integers(2, size=(n, 2))[units] if structure.n_membership else None,
    }


def naive_units(point, link, X, y, sample_weight, groups, trials, offset, membership):
    """Each unit's joint probabilities with the classes, and its weight."""
    ones = np.ones((len(y), 1))
    predictors = np.hstack([X, ones]) @ point.coefficients.T
    chance = CDF[link](predictors if offset is None else predictors + offset[:, None])
    if len(point.logits) > len(point.coefficients):
        chance = np.hstack([chance, 0 * ones, ones])
    W = ones if membership is None else np.hstack([membership, ones])
    prior = special.softmax(W @ point.logits.T, axis=1)
    mass = stats.binom.pmf(y[:, None], 1 if trials is None else trials[:, None], chance)
    groups = np.arange(len(y)) if groups is None else groups
    labels, firsts = np.unique(groups, return_index=True)
    joint = np.array([mass[groups == label].prod(axis=0) for label in labels]) * prior[firsts]
    return joint, np.ones(len(labels)) if sample_weight is None else sample_weight[firsts]


def objective_for(arrays, structure, link, **penalties):
    """With a free vector to evaluate it at."""
    sample = Sample(validate_observations(Arrays(**arrays)).data, None)
    layout = Parametrisation(structure, np.array([[1, 0.3, 0], [0.2, 2, 0], [0.5, -1, 1]]))
    free = np.random.default_rng(1).normal(0, 0.6, structure.n_free)
    return Objective(sample, load_kernels(link), layout, **penalties), free


def differences(function, free, h=1e-5):
    steps = h * np.eye(len(free))
    return np.array([function(free + step) - function(free - step) for step in steps]) / (2 * h)


@each_model
@pytest.mark.parametrize("kind", KINDS)
def test_value_memberships_and_score_products_match_the_definition(kind, structure, link):
    arrays = draw(kind, structure)
    objective, free = objective_for(arrays, structure, link)
    point_at = objective.parametrisation.point
    joint, weights = naive_units(point_at(free), link, **arrays)
    value = objective.evaluate(free).value + objective.sample.data.log_binomial_coefficients()
    assert value == pytest.approx(weights @ np.log(joint.sum(axis=1)), rel=1e-12)
    shares = memberships_at(objective.sample, objective.kernels, point_at(free))
    np.testing.assert_allclose(shares, joint / joint.sum(axis=1, keepdims=True), atol=1e-12)
    scores = differences(
        lambda v: np.log(naive_units(point_at(v), link, **arrays)[0].sum(axis=1)), free
    )
    products = objective.score_products(point_at(free))
    np.testing.assert_allclose(products, scores * weights @ scores.T, atol=1e-6)


@each_model
@pytest.mark.parametrize("kind", KINDS)
def test_gradient_and_information_match_differences(kind, structure, link):
    arrays = draw(kind, structure)
    objective, free = objective_for(arrays, structure, link, ridge=0.3, pseudo_count=0.7)
    at = objective.evaluate(free)
    gradient = differences(lambda v: objective.evaluate(v).value, free)
    hessian = differences(lambda v: objective.evaluate(v).gradient, free)
    np.testing.assert_allclose(at.gradient, gradient, atol=1e-6)
    np.testing.assert_allclose(at.information, -hessian, atol=1e-6)


@pytest.mark.parametrize("link", CDF)
def test_the_blocked_score_sums_the_derived_score_of_one_observation(link):
    arrays = draw("trials", PLAIN)
    objective, free = objective_for(arrays, PLAIN, link)
    at, data = objective.evaluate(free), objective.sample.data
    theta = at.point.weights, at.point.coefficients[:, :-1], at.point.coefficients[:, -1]
    derived = sum(
        objective.kernels.log_likelihood_and_score(*theta, x, successes, total - successes)[1]
        for x, successes, total in zip(data.X, data.successes, data.trials, strict=True)
    )
    square = np.array([[-1.0, -1], [-1, 1], [1, -1], [1, 1]])  # already standardised
    unchanged = coordinates_for(Observations(square, np.arange(4) % 2), None)
    jacobian = unchanged.jacobian(PLAIN, at.point, data) @ objective.parametrisation.A
    np.testing.assert_allclose(at.gradient, derived @ np.delete(jacobian, 2, axis=0), atol=1e-12)


@pytest.mark.parametrize("structure", [PLAIN, RICH])
@pytest.mark.parametrize("kind", KINDS)
def test_blocks_streaming_and_merging_change_nothing(kind, structure, monkeypatch):
    arrays = draw(kind, structure, n=400)
    arrays["X"] = np.sign(arrays["X"])
    objective, free = objective_for(arrays, structure, "logit")
    whole = objective.evaluate(free)
    products = objective.score_products(whole.point)
    merged = objective.sample.data.merged()
    assert merged.n_rows < 400
    others = [replace(objective, sample=Sample(merged, None))]
    monkeypatch.setattr(sample_module, "_BLOCK_ROWS", 7)
    others.append(objective_for(arrays, structure, "logit")[0])
    monkeypatch.setattr(sample_module, "_MAX_KEPT_ENTRIES", 0)
    others.append(objective_for(arrays, structure, "logit")[0])
    for other in others:
        at = other.evaluate(free)
        assert at.value == pytest.approx(whole.value, rel=1e-12)
        np.testing.assert_allclose(at.information, whole.information, atol=1e-9)
        np.testing.assert_allclose(other.score_products(at.point), products, atol=1e-9)


@pytest.mark.parametrize(("link", "reference"), [("logit", sm.Logit), ("probit", sm.Probit)])
@pytest.mark.parametrize(("covariance", "cov_type"), [("observed", "nonrobust"), ("robust", "HC0")])
def test_one_component_agrees_with_statsmodels(link, reference, covariance, cov_type):
    X, y = simulate(THETA, 500, link, seed=1)
    X = X * [100, 0.01] + [2000, 0]
    ours = BinaryMixture(1, link=link, covariance=covariance).fit(X, y)
    theirs = reference(y, sm.add_constant(X)).fit(disp=0, cov_type=cov_type, tol=1e-12)
    table = ours.summary().table.iloc[1:]
    np.testing.assert_allclose(table.estimate, theirs.params, rtol=1e-7)
    np.testing.assert_allclose(table.std_err, theirs.bse, rtol=1e-5)
    np.testing.assert_allclose(table.p_value, theirs.pvalues, rtol=1e-4)
    np.testing.assert_allclose(table[["lower", "upper"]], theirs.conf_int(), rtol=1e-4)
    assert [ours.log_likelihood_, ours.aic_, ours.bic_] == pytest.approx(
        [theirs.llf, theirs.aic, theirs.bic], rel=1e-12
    )


def test_standard_errors_invert_the_hessian_in_the_users_units():
    X, y = simulate(Parameters([0.6, 0.4], [[1, -2], [3, 1]], [-0.2, 0.5]), 4000, seed=2)
    X = X @ [[2, 1], [0, 0.5]] + [3, -1]
    model = BinaryMixture(2, random_state=0).fit(X, y)

    def value(free):
        each = 1 / (1 + np.exp(-X @ free[1:5].reshape(2, 2).T - free[5:]))
        chance = each @ [1 - free[0], free[0]]
        return np.log(np.where(y, chance, 1 - chance)).sum()

    # Complex steps: plain second differences lose three digits of the inverse to rounding.
    hessian = sm.tools.numdiff.approx_hess_cs(model.parameters_.to_vector()[1:], value)
    np.testing.assert_allclose(model.covariance_[1:, 1:], np.linalg.inv(-hessian), rtol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("backend", ["auto", "numpy"])
@pytest.mark.parametrize("scales", [[1e4], [1, 1e4, 0.5]])
def test_a_start_whose_information_overflows_ends_at_once(scales, backend, monkeypatch):
    monkeypatch.setenv("BINMIX_BACKEND", backend)
    objective, free = objective_for(draw("plain", PLAIN), Structure(1, 2), "cloglog")
    starts = [scale * free for scale in scales]
    results = Newton.of(objective).maximise(starts, 1e-8, [50] * len(scales))
    assert [each.converged for each in results] == [scale < 1e4 for scale in scales]


@pytest.mark.parametrize("backend", ["auto", "numpy"])
@pytest.mark.parametrize("starts", [None, np.array([0, 2])])
@pytest.mark.parametrize("trials", [None, np.full(3, 2.0)])
@pytest.mark.parametrize("far", [80, 300, 5000])
def test_a_class_with_no_share_adds_nothing_however_steep(
    far, trials, starts, backend, monkeypatch
):
    monkeypatch.setenv("BINMIX_BACKEND", backend)
    block = make_block(np.ones((1, 3)), np.zeros(3), trials, None, starts)
    kernels = load_kernels("cloglog")
    coefficients, options = np.array([[0.3, 0.1], [0, far]]), {"with_outer": False}
    both = block_sums(block, kernels, np.zeros((2, 1)), coefficients, **options)
    one = block_sums(block, kernels, np.zeros((1, 1)), coefficients[:1], **options)
    np.testing.assert_allclose(both.gradient[2:], [*one.gradient[1:], 0, 0], atol=1e-13)
    np.testing.assert_allclose(
        both.hessian[2:, 2:], np.pad(one.hessian[1:, 1:], (0, 2)), atol=1e-13
    )
