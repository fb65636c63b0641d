"""The sums of products, on each side of every size at which they change their method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from binmix.numerics.likelihood.products import GroupSums, WeightedSquares, flat_product

RNG = np.random.default_rng


@pytest.mark.parametrize("n", [1, 50, 2500])
@pytest.mark.parametrize(("stack", "width"), [((2,), 5), ((3, 3), 2), ((1, 0), 3), ((12,), 12)])
def test_flat_products(stack, width, n):
    left, right = RNG(0).normal(size=(*stack, n)), RNG(1).normal(size=(n, width))
    assert_allclose(flat_product(left, right), np.einsum("...n,nj", left, right), atol=1e-11)


@pytest.mark.parametrize(("p", "n"), [(1, 7), (4, 30), (11, 2100), (27, 400)])
@pytest.mark.parametrize("stack", [(1,), (2, 3), (30,)])
def test_weighted_squares(p, n, stack):
    design, factors = RNG(0).normal(size=(p, n)), RNG(1).normal(size=(*stack, n))
    expected = (factors[..., None, :] * design) @ design.T
    assert_allclose(WeightedSquares(design)(factors), expected, atol=1e-11)


@pytest.mark.parametrize("sizes", [[1], [9], [1, 1, 1], [4, 4], [5, 1, 40, 7, 2, 3, 1, 4, 33]])
@pytest.mark.parametrize("stack", [(1,), (2, 3)])
def test_group_sums(sizes, stack):
    design, factors = RNG(0).normal(size=(3, sum(sizes))), RNG(1).normal(size=(*stack, sum(sizes)))
    starts = np.cumsum(sizes) - sizes
    expected = np.add.reduceat(factors[..., None, :] * design, starts, axis=-1)
    assert_allclose(GroupSums(design, starts)(factors), expected, atol=1e-12)
