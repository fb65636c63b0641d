"""The map from the free parameters in its parts, against the same map written out."""

import numpy as np
import pytest

from binmix.numerics.likelihood import reduction
from binmix.numerics.likelihood.cells import turn_to
from binmix.numerics.likelihood.parametrisation import Parametrisation
from binmix.numerics.model.standardisation import Standardisation
from binmix.numerics.model.structure import Structure

ONLY = (1, frozenset({0, 2})), (2, frozenset({1, 3})), (3, frozenset({1}))
STRUCTURES = [
    Structure(1, 5),
    Structure(3, 5, n_membership=2, zero_class=True),
    Structure(3, 5, shared=frozenset({1, 4})),
    Structure(2, 5, shared=frozenset({0, 5})),
    Structure(2, 5, shared=frozenset(range(5))),
    Structure(2, 5, shared=frozenset(range(6))),
    Structure(4, 5, only=ONLY),
    Structure(4, 5, shared=frozenset({0, 2, 3}), only=ONLY, one_class=True),
    Structure(4, 5, shared=frozenset({1, 5}), only=((5, frozenset({1, 3})), ONLY[0])),
]


def units_and_layout(structure, rng):
    mixing = np.eye(5) + rng.normal(0, 0.3, (5, 5))
    units = Standardisation(rng.normal(0, 3, 5), mixing @ mixing.T)
    return units, Parametrisation(structure, units.coefficients_from_user)


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_parts_multiply_as_the_whole_does(structure, is_turned, monkeypatch):
    monkeypatch.setattr(reduction, "_FEW_COORDINATES", 0)
    rng = np.random.default_rng(0)
    (units, layout), order = units_and_layout(structure, rng), rng.permutation(5)
    turn = turn_to(rng.normal(size=5), units)[np.append(order, -1)] if is_turned else None
    parts = reduction.Reduction(layout, turn, order)
    A, free = parts.matrix, rng.normal(size=(2, layout.n_free))
    sums = rng.normal(size=(2, len(A), len(A)))
    sums = sums + sums.mT
    for ours, theirs in [
        (parts.expanded(free), free @ A.T),
        (parts.expanded(free[0]), A @ free[0]),
        (parts.gradients(sums[:, 0]), sums[:, 0] @ A),
        (parts.products(sums), A.T @ sums @ A),
        (parts.products(sums[0]), A.T @ sums[0] @ A),
    ]:
        np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_basis_is_orthonormal_keeps_the_constraints_and_can_be_relabelled(structure):
    rng = np.random.default_rng(0)
    units, layout = units_and_layout(structure, rng)
    np.testing.assert_allclose(layout.A.T @ layout.A, np.eye(structure.n_free), atol=1e-13)
    free = rng.normal(size=layout.n_free)
    point = layout.point(free)
    given = point.coefficients @ units.coefficients_to_user.T
    np.testing.assert_allclose(given, structure.constrained(given), atol=1e-12)
    order = structure.order_by(-np.arange(structure.n_components))
    moved = layout.free(point.relabelled(order))
    np.testing.assert_allclose(layout.relabelling(order) @ free, moved, atol=1e-13)
