"""The index formulas written out for a given d and K.

Rows are the distinct entries of M1, M2, then M3. Columns are the free parameters
ω_1..ω_(K-1), β_1..β_K, b_1..b_K, with ω_K = 1 - ω_1 - ... - ω_(K-1).
"""

import math
from collections import Counter
from functools import cache, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import sympy as sp

from .hermite import score_product
from .moments import moment_entry, moment_entry_partials, radial_moment
from .symbols import ENTRY_INDICES, G, coef, coordinate, norm, order_of, weight

Entry = tuple[int, ...]


class MixtureSymbols(NamedTuple):
    weights: tuple[sp.Symbol, ...]
    coef: tuple[tuple[sp.Symbol, ...], ...]
    intercept: tuple[sp.Symbol, ...]


@cache
def mixture_symbols(dim: int, components: int) -> MixtureSymbols:
    """``weight_k``, ``coef_k_i`` and ``intercept_k``, counted from 0. G_j is ``G(j, k)``."""
    each = range(components)
    return MixtureSymbols(
        tuple(sp.Symbol(f"weight_{k}", positive=True) for k in each),
        tuple(tuple(sp.Symbol(f"coef_{k}_{i}", real=True) for i in range(dim)) for k in each),
        tuple(sp.Symbol(f"intercept_{k}", real=True) for k in each),
    )


@cache
def distinct_entries(dim: int) -> tuple[Entry, ...]:
    return tuple(e for order in (1, 2, 3) for e in combinations_with_replacement(range(dim), order))


def multiplicity(entry: Entry) -> int:
    """How often the entry occurs in the full tensor: its weight in the paper's Q_n."""
    return math.factorial(len(entry)) // math.prod(map(math.factorial, Counter(entry).values()))


@lru_cache(maxsize=16)
def moment_vector(dim: int, components: int) -> sp.ImmutableMatrix:
    """Shape (m, 1)."""
    theta = mixture_symbols(dim, components)
    return sp.ImmutableMatrix([_moment(entry, theta) for entry in distinct_entries(dim)])


@lru_cache(maxsize=16)
def moment_jacobian(dim: int, components: int) -> sp.ImmutableMatrix:
    """Shape (m, q)."""
    theta, each = mixture_symbols(dim, components), range(components)
    rows = []
    for entry in distinct_entries(dim):
        partials = moment_entry_partials(len(entry))
        weights = [_written_out(partials.weight, entry, theta, k) for k in each]
        rows.append(
            [column - weights[-1] for column in weights[:-1]]
            + [_written_out(partials.coef, entry, theta, k, m) for k in each for m in range(dim)]
            + [_written_out(partials.intercept, entry, theta, k) for k in each]
        )
    return sp.ImmutableMatrix(rows)


@lru_cache(maxsize=16)
def moment_covariance(dim: int, components: int) -> sp.ImmutableMatrix:
    """The covariance (m, m) of one observation's Y·H(X). As Y² = Y, it needs only G_0..G_6."""
    theta, entries = mixture_symbols(dim, components), distinct_entries(dim)

    def covariance(left: Entry, right: Entry) -> sp.Expr:
        terms = (count * _moment(e, theta) for e, count in score_product(left, right).items())
        return sp.Add(*terms) - _moment(left, theta) * _moment(right, theta)

    return sp.ImmutableMatrix([[covariance(left, right) for right in entries] for left in entries])


@cache
def v_matrix() -> sp.MatrixExpr:
    """V, the Hessian of the objective at the true θ, in the matrix symbols J and W."""
    size, free = sp.symbols("m q", integer=True, positive=True)
    jacobian, weighting = sp.MatrixSymbol("J", size, free), sp.MatrixSymbol("W", size, size)
    step = sp.MatrixSymbol("step", free, 1)
    # The residual vanishes at the true θ, so only its linear part enters the Hessian.
    gradient = (step.T * jacobian.T * weighting * jacobian * step).diff(step)
    return gradient.subs(weighting.T, weighting).doit().subs(step, sp.Identity(free)).doit()


@lru_cache(maxsize=4096)
def _moment(entry: Entry, theta: MixtureSymbols) -> sp.Expr:
    each = range(len(theta.weights))
    if len(entry) <= len(ENTRY_INDICES):
        return sp.Add(*(_written_out(moment_entry(len(entry)), entry, theta, k) for k in each))
    size = radial_moment(len(entry)) / norm ** len(entry)
    formula = size * sp.Mul(*(coef[axis] for axis in entry))
    return sp.Add(*(_written_out(formula, (), theta, k) for k in each))


def _written_out(
    formula: sp.Expr, entry: Entry, theta: MixtureSymbols, component: int, axis: int = 0
) -> sp.Expr:
    indices = {**dict(zip(ENTRY_INDICES, entry, strict=False)), coordinate: axis}
    values = {weight: theta.weights[component]}
    for atom in formula.atoms(sp.Symbol, sp.Indexed, sp.KroneckerDelta):
        if isinstance(atom, sp.Indexed):
            values[atom] = theta.coef[component][indices.get(atom.indices[0], atom.indices[0])]
        elif isinstance(atom, sp.KroneckerDelta):
            values[atom] = sp.Integer(int(indices[atom.args[0]] == indices[atom.args[1]]))
        elif (order := order_of(atom)) is not None:
            values[atom] = G(order, component)
    return formula.xreplace(values)
