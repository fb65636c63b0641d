"""From formulas to statements: Horner's rule, shared subexpressions, and powers by products."""

from collections.abc import Sequence

import sympy as sp

from .ir import Gather, Let, Statement


def shared(statements: Sequence[Let | Gather], stem: str = "t") -> list[Statement]:
    """The statements, after others that compute once what they have in common.

    No statement may read the target of another. Temporaries are named ``stem`` and a number.
    """
    common, reduced = sp.cse(
        [_nested(statement.value) for statement in statements],
        symbols=sp.numbered_symbols("_common", real=True),
    )
    steps: list[Statement] = []
    names: dict[sp.Expr, sp.Expr] = {}

    def named(value: sp.Expr) -> sp.Expr:
        if value.is_Symbol or value.is_number:
            return value
        if value not in names:
            names[value] = sp.Symbol(f"{stem}{len(steps)}", real=True)
            steps.append(Let(names[value], value))
        return names[value]

    def product(base: sp.Expr, count: int) -> sp.Expr:
        if count <= 2:
            return named(base**count)
        return named(
            product(base, count - 1) * base if count % 2 else product(base, count // 2) ** 2
        )

    def lowered(node: sp.Expr) -> sp.Expr:
        if node.is_number or node.is_Symbol:
            return names.get(node, node)
        if not (node.is_Pow and node.exp.is_Rational and node.exp.q <= 2):
            return node.func(*map(lowered, node.args), **_as_written(node))
        base, count = lowered(node.base), abs(node.exp.p)
        if node.exp.q == 2:
            base = named(sp.sqrt(base))
        if count > 1:
            base = product(named(base), count)
        return base if node.exp > 0 else 1 / base

    for symbol, value in common:
        names[symbol] = named(lowered(value))
    results = [
        Let(old.target, lowered(value))
        if isinstance(old, Let)
        else Gather(old.target, lowered(value), old.how)
        for old, value in zip(statements, reduced, strict=True)
    ]
    return [*steps, *results]


def horner(coefficients: Sequence[sp.Expr], variable: sp.Expr) -> sp.Expr:
    """The polynomial with these coefficients, lowest degree first."""
    total = sp.S.Zero
    for coefficient in reversed(coefficients):
        total = total * variable + coefficient
    return total


def _as_written(node: sp.Expr) -> dict[str, bool]:
    return {"evaluate": False} if node.is_Function else {}


def _nested(node: sp.Expr) -> sp.Expr:
    if node.is_number or node.is_Symbol:
        return node
    if node.is_Add and len(node.args) > 2 and len(node.free_symbols) == 1 and node.is_polynomial():
        return sp.horner(node)
    return node.func(*map(_nested, node.args), **_as_written(node))
