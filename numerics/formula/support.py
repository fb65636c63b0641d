"""What the fitted rows covered: the ranges of curved terms, and the relations among columns."""

import ast
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats
from .columns import column, read_numbers
from .expressions import Expression
from .names import find_column
from .transforms import BASES, STATEFUL, State


class Range(NamedTuple):
    column: str
    low: float
    high: float


class Relation(NamedTuple):
    """In every fitted row a column was ``constant`` plus its sources times ``multipliers``, to
    within ``tolerance``. Departures from that count in units of ``scale``."""

    multipliers: Floats
    constant: float
    tolerance: float
    scale: float

    @classmethod
    def among(cls, columns: Floats) -> "Relation":
        """The sources come first, and the column that they make comes last."""
        means, spreads = columns.mean(axis=0), np.ptp(columns, axis=0)
        centred = columns - means
        solved = np.linalg.lstsq(centred[:, :-1] / spreads[:-1], centred[:, -1], rcond=1e-14)[0]
        signed = np.append(-solved / spreads[:-1], 1)
        constant, size = means @ signed, np.abs(columns).max(axis=0) @ np.abs(signed)
        tolerance = 4 * np.abs(columns @ signed - constant).max() + 1e-13 * size
        scale = spreads[-1] if len(solved) else size or 1
        return cls(-signed[:-1], float(constant), float(tolerance), float(scale))

    def departure(self, columns: Floats) -> Floats:
        residuals = columns[:, -1] - columns[:, :-1] @ self.multipliers - self.constant
        return np.where(np.abs(residuals) > self.tolerance, residuals / self.scale, 0)


def learn_ranges(
    expression: Expression, data: pd.DataFrame, states: list[State]
) -> tuple[Range, ...]:
    """Of the columns in a polynomial or a spline. A basis of a column as it stands keeps its range
    in its state instead, which every format of the saved model can hold."""
    found = ranges_of(_curved_columns(expression.value), data)
    if _basis_column(expression) is None:
        return found
    if "knots" not in states[-1]:
        states[-1]["range"] = [found[0].low, found[0].high]
    return ()


def ranges_of(names: Iterable[str], data: pd.DataFrame) -> tuple[Range, ...]:
    numbers = {name: read_numbers(column(data, name)) for name in names}
    return tuple(Range(name, float(x.min()), float(x.max())) for name, x in numbers.items())


def repeated_columns(factors: Iterable[ast.expr], columns: Collection[Any]) -> list[list[str]]:
    """For each factor of a product, the columns that another factor raises to a higher power."""
    names = [_polynomial_columns(factor) for factor in factors]
    # A formula may spell one column in two ways.
    counts = Counter(each for own in names for each in {find_column(n, columns) for n in own})
    return [[name for name in own if counts[find_column(name, columns)] > 1] for own in names]


def basis_ranges(expression: Expression, states: list[State]) -> tuple[Range, ...]:
    name, state = _basis_column(expression), states[-1] if states else {}
    ends = state.get("knots") or state.get("range")
    return (Range(name, min(ends), max(ends)),) if name is not None and ends else ()


def _basis_column(expression: Expression) -> str | None:
    match expression.value:
        case ast.Call(ast.Name(function), [ast.Name(name), *_]) if function in BASES:
            return name
    return None


def _curved_columns(node: ast.expr, is_inside: bool = False) -> list[str]:
    """Those under a basis, a power above 1 or a product with themselves."""
    match node:
        case ast.Name(name):
            return [name] * is_inside
        case ast.Call(ast.Name(name), [first, *_]) if name in BASES:
            return _curved_columns(first, True)
        case ast.BinOp(base, ast.Pow(), ast.Constant(int() | float() as power)) if power > 1:
            return _curved_columns(base, True)
        case ast.BinOp(left, ast.Mult(), right) if ast.dump(left) == ast.dump(right):
            return _curved_columns(left, True)
        case ast.BinOp(left, ast.Mult(), right):
            others = _polynomial_columns(right)
            twice = [name for name in _polynomial_columns(left) if name in others]
            return [*twice, *_curved_columns(left, is_inside), *_curved_columns(right, is_inside)]
        case ast.BinOp(left, _, right):
            parts = [left, right]
        case ast.UnaryOp(_, operand):
            parts = [operand]
        case ast.Call(_, arguments):
            parts = arguments
        case _:
            parts = []
    return [name for part in parts for name in _curved_columns(part, is_inside)]


def _polynomial_columns(node: ast.expr) -> list[str]:
    """Those that it holds as a polynomial does: not in a divisor, a comparison or a logarithm."""
    match node:
        case ast.Name(name):
            return [name]
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult(), right):
            return [*_polynomial_columns(left), *_polynomial_columns(right)]
        case ast.BinOp(inner, ast.Div(), _) | ast.UnaryOp(ast.USub() | ast.UAdd(), inner):
            return _polynomial_columns(inner)
        case ast.BinOp(base, ast.Pow(), ast.Constant(int() | float() as power)) if power > 0:
            return _polynomial_columns(base)
        case ast.Call(ast.Name(name), [first, *_]) if name in ("I", "abs", *STATEFUL):
            return _polynomial_columns(first)
    return []
