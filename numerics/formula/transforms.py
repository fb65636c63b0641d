"""The functions that a formula may call.

A stateful transform takes what it needs from the data it first sees and keeps it in ``state``, as
lists of floats, so that new data are coded the same way. Saved models hold these states.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..errors import InputError

State = dict[str, list[float]]

MAX_BASIS_SIZE = 50

ELEMENTWISE: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in (
        *("abs", "sqrt", "exp", "expm1", "log", "log2", "log10", "log1p"),
        *("sin", "cos", "tan", "tanh", "floor", "ceil", "sign", "minimum", "maximum"),
    )
} | {"I": np.positive}


def center(x: Floats, state: State) -> Floats:
    return x - state.setdefault("mean", [float(x.mean())])[0]


def scale(x: Floats, state: State) -> Floats:
    if "deviation" not in state:
        state["deviation"] = [float(x.std(ddof=1)) if np.ptp(x) else 1.0]
    return center(x, state) / state["deviation"][0]


def poly(x: Floats, state: State, degree: int = 1, raw: bool = False) -> Floats:
    """Polynomials that are orthonormal on the first data, as in R."""
    from formulaic.transforms import poly as orthogonal_polynomials

    _check_size("degree", degree, 1)
    if not (raw or state) and len(np.unique(x)) <= degree:
        raise InputError(
            f"a polynomial of degree {degree} needs more than {degree} distinct values"
        )
    recurrence = {key: dict(enumerate(values)) for key, values in state.items()}
    basis = orthogonal_polynomials(x, degree, raw=raw, _state=recurrence)
    for key, values in recurrence.items():
        state[key] = [float(values[order]) for order in range(len(values))]
    return np.asarray(basis)


def bs(
    x: Floats,
    state: State,
    df: int | None = None,
    knots: list[float] | None = None,
    degree: int = 3,
) -> Floats:
    """B-splines with knots at quantiles, continued as polynomials past the first data, as in R."""
    from formulaic.transforms import basis_spline

    _check_size("degree", degree, 1)
    if df is not None:
        _check_size("df", df, degree)
    spline = dict(state)
    columns = basis_spline(
        x, df, knots and sorted(knots), degree, extrapolation="extend", _state=spline
    )
    state["knots"] = [float(knot) for knot in spline["knots"]]
    return np.column_stack(list(columns.values()))


STATEFUL: dict[str, Callable[..., Floats]] = {
    "center": center,
    "scale": scale,
    "poly": poly,
    "bs": bs,
}
BASES = ("poly", "bs")
"""These give several columns, so they cannot stand inside another expression."""


def _check_size(name: str, value: object, least: int) -> None:
    if not isinstance(value, int) or not least <= value <= MAX_BASIS_SIZE:
        raise InputError(f"{name} must be a whole number from {least} to {MAX_BASIS_SIZE}")
