"""NumPy's quick routes against the links' own routines and the general sums."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from binmix.numerics.kernels import BUILT_IN_LINKS, load_kernels, short_forms
from binmix.numerics.likelihood import sums
from binmix.numerics.likelihood.sums import block_sums, link_terms, make_block

each_link = pytest.mark.parametrize("link", BUILT_IN_LINKS)
SIZES = np.concatenate([np.linspace(0, 30, 901), np.geomspace(1e-12, 1e150, 400), [232, 234]])
PREDICTORS = np.concatenate([SIZES, -SIZES])


@pytest.fixture(autouse=True)
def on_numpy(monkeypatch):
    monkeypatch.setenv("BINMIX_BACKEND", "numpy")


@each_link
@pytest.mark.parametrize("side", [1, -1])
def test_a_chance_keeps_its_digits_until_it_is_negligible(link, side):
    kernels = load_kernels(link)
    chance, rise, _ = short_forms(kernels).response(PREDICTORS.copy(), np.array([side], float))
    expected = (kernels.link if side == 1 else kernels.link_complement)(PREDICTORS)
    assert_allclose(chance, expected, rtol=5e-13, atol=1e-100)
    assert_allclose(side * rise, kernels.link_slope(PREDICTORS), rtol=5e-13, atol=1e-97)


@each_link
@pytest.mark.parametrize(("successes", "trials"), [(0, None), (1, None), (3, 10**9), (5, 5)])
def test_many_predictors_get_the_links_own_terms_in_both_tails(link, successes, trials):
    kernels, ones = load_kernels(link), np.ones(len(PREDICTORS))
    block = make_block(PREDICTORS[None], successes * ones, trials and trials * ones, None)
    found = link_terms(block, kernels, np.array([[[1.0, 0], [-1, 0]]]))
    z = np.array([[PREDICTORS, -PREDICTORS]])
    value, slope, bend = kernels.binomial_terms(z, block.successes, block.failures)
    assert_allclose(found[0], value, rtol=5e-13)
    assert_allclose(found[1], slope, rtol=5e-13)
    # A curvature is accurate beside its squared slope, which is large only for a wrong prediction.
    rise, fall = (
        f(z)[1].clip(-1, 1) for f in (kernels.log_link_terms, kernels.log_complement_terms)
    )
    squares = block.successes * rise**2 + block.failures * fall**2
    assert (abs(found[2] - bend) <= 1e-11 * abs(bend) + 1e-15 * squares).all()


@pytest.mark.parametrize("link", [*BUILT_IN_LINKS, "plogis(z)**2"])
@pytest.mark.parametrize("n", [1, 9, 600])
def test_each_row_gets_the_terms_of_its_own_response(link, n):
    rng, kernels = np.random.default_rng(n), load_kernels(link)
    z = rng.choice(PREDICTORS[abs(PREDICTORS) < 300], n)
    block = make_block(z[None], rng.integers(2, size=n), None, None)
    found = link_terms(block, kernels, np.array([[1.0, 0], [-0.5, 0]]))
    expected = kernels.binomial_terms(np.array([z, -z / 2]), block.successes, block.failures)
    assert_allclose(found, expected, rtol=1e-11, atol=1e-15)


@each_link
@pytest.mark.parametrize(
    ("has_trials", "is_weighted", "fixed"),
    [*product((False, True), (False, True), ("", "zero one")), (False, True, "zero held")],
)
def test_single_rows_give_the_general_sums(link, has_trials, is_weighted, fixed, monkeypatch):
    """The climbs go two at a time, and the last ones have rows that no component explains."""
    rng, n, K, kernels = np.random.default_rng(0), 40, 3, load_kernels(link)
    monkeypatch.setattr(sums, "_CACHED_PREDICTORS", 2 * K * n)
    trials = rng.integers(0, 4, n).astype(float) if has_trials else None
    y = rng.binomial(1 if trials is None else trials.astype(int), 0.5, n)
    block = make_block(rng.normal(size=(2, n)), y, trials, rng.random(n) if is_weighted else None)
    block = replace(block, offset=rng.normal(size=n))
    block = replace(block, held=-(rng.exponential(size=n) ** 5)) if "held" in fixed else block
    classes = "zero" in fixed, "one" in fixed
    scales = np.array(
        [[1, 1, 1], [0, 0, 0], [1, 9, 1e4], [1, 1, 30], [9, 9, 9], [1e3] * 3, [1] * 3]
    )
    coefficients = rng.normal(size=(7, K, 3)) * scales[..., None] / 3
    logits = rng.normal(size=(7, K + sum(classes), 1)) * np.array([1] * 6 + [400])[:, None, None]
    found = block_sums(block, kernels, logits, coefficients, *classes, with_outer=False)
    alone = block_sums(block, kernels, logits, coefficients, *classes, False, False)
    expected = block_sums(block, kernels, logits, coefficients, *classes, with_outer=True)
    assert_allclose(found.log_likelihood, expected.log_likelihood, rtol=1e-13)
    assert_allclose(alone.gradient, found.gradient, rtol=0)
    for i in range(len(logits)):
        size = 1 + abs(expected.outer[i]).max()
        assert_allclose(found.gradient[i], expected.gradient[i], rtol=1e-11, atol=1e-11)
        assert_allclose(found.hessian[i], expected.hessian[i], rtol=1e-11, atol=1e-13 * size)
