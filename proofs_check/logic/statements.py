"""Reading what a step states: text before SymPy cancels anything, and SymPy's objects."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from ...theory.expressions.formulas import read_with_domain
from ...theory.expressions.parser import is_reserved
from ...theory.symbols import MODEL_NAMES, Mean, g, intercept, norm, weight, z
from .needs import as_relation

_RELATION = re.compile(r"([<>]=?|[=!]=)")
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()")
_SMOOTHED = re.compile(r"G(\d+)(_.+)?")
_INFINITE = re.compile(r"\s*([-−+]?)\s*(?:oo|∞|inf|infinity)\s*", re.IGNORECASE)
# Other programs print these for numbers, so none is taken for a variable.
_NO_VARIABLE = re.compile(r"z?oo|(?i:nan|inf|infty|infinity)|NA|EulerGamma|GoldenRatio|Catalan")
CONSTANTS = frozenset({"e", "E", "pi", "Pi", "PI", "π"})
_DOUBLE_BITS = 53


class Statement(NamedTuple):
    """A formula, and the relations under which it has a value as it was written."""

    formula: Any
    needs: tuple[Any, ...] = ()


class Smoothed(NamedTuple):
    """G_order at some λ and b. The link's own derivatives have λ = 0."""

    order: int
    norm: Any
    intercept: Any


def read_relation(relation: Any) -> Statement:
    if not isinstance(relation, str):
        return Statement(relation)
    parts = _RELATION.split(relation.replace("≤", "<=").replace("≥", ">=").replace("≠", "!="))
    if len(parts) < 3:
        raise ValueError(f"{relation[:80]!r} is no relation; use <, <=, >, >=, == or !=")
    sides = [_infinity(side) or read_side(side) for side in parts[::2]]
    links = (
        _compared(left.formula, right.formula, operator)
        for (left, right), operator in zip(pairwise(sides), parts[1::2], strict=True)
    )
    return Statement(sp.And(*links), tuple(need for side in sides for need in side.needs))


def _infinity(side: str) -> Statement | None:
    found = _INFINITE.fullmatch(side)
    return found and Statement(-sp.oo if found[1] in ("-", "−") else sp.oo)


def _compared(left: Any, right: Any, operator: str) -> Any:
    """A side that has a value lies between the infinities."""
    if {left, right} & {sp.oo, -sp.oo}:
        left, right = (side if side in (sp.oo, -sp.oo) else 0 for side in (left, right))
    return sp.Rel(left, right, operator)


def read_side(side: Any) -> Statement:
    if not isinstance(side, str):
        return Statement(sp.sympify(side, strict=True))
    formula, domain = read_with_domain(side, further_names(side))
    return Statement(formula, tuple(map(as_relation, domain)))


def further_names(text: str) -> list[str]:
    return [n for n in names_in(text) if not (is_reserved(n) or _NO_VARIABLE.fullmatch(n))]


def names_in(text: str) -> list[str]:
    return list(dict.fromkeys(_NAME.findall(re.sub("[⁰¹²³⁴-⁹]", " ", text))))


def refuse_two_meanings(formulas: Iterable[Any]) -> None:
    """In text, e and pi are numbers. Beside a symbol of that name, either might be meant."""
    formulas = list(formulas)
    constants = CONSTANTS & {n for f in formulas if isinstance(f, str) for n in names_in(f)}
    objects = (f for f in formulas if constants and isinstance(f, sp.Basic))
    if both := sorted(constants & {str(symbol) for f in objects for symbol in f.free_symbols}):
        raise ValueError(
            f"in text, {both[0]} is a constant, but the claim also has a symbol named {both[0]}; "
            "give the symbol another name"
        )


def decimal(number: Any) -> Any:
    """The shortest decimal that rounds to this float."""
    return sp.Rational(repr(float(number)) if number._prec == _DOUBLE_BITS else str(number))


@lru_cache(maxsize=1024)
def without_floats(formula: Any) -> Any:
    return formula.xreplace({number: decimal(number) for number in formula.atoms(sp.Float)})


def smoothed_in(node: Any) -> Smoothed | None:
    """What this is, if it is a G_j or a derivative of the link."""
    if isinstance(node, g) and node.args[0].is_Integer:
        return Smoothed(int(node.args[0]), sp.S.Zero, node.args[1])
    if isinstance(node, Mean) and (inner := smoothed_in(node.integrand)):
        slope = inner.intercept.diff(z)
        if isinstance(node.integrand, g) and not slope.has(z):
            return Smoothed(inner.order, abs(slope), inner.intercept.subs(z, 0))
    if node.is_Symbol and not node.is_Dummy and (name := _SMOOTHED.fullmatch(node.name)):
        return Smoothed(int(name[1]), *(model_symbol(part + (name[2] or "")) for part in "λb"))
    return None


def model_symbol(name: str) -> Any:
    """The one symbol for λ, b or ω, or for a component's λ_k, b_k or ω_k; else None."""
    stem, _, component = name.partition("_")
    shared = MODEL_NAMES.get(stem)
    if shared is None or not component:
        return shared
    letter = {norm: "λ", intercept: "b", weight: "ω"}[shared]
    return sp.Symbol(f"{letter}_{component}", real=True)


@lru_cache(maxsize=4096)
def link_parts(formula: Any) -> frozenset[Any]:
    """The outermost parts whose value depends on the link."""
    if isinstance(formula, Mean | g) or (formula.is_Symbol and smoothed_in(formula)):
        return frozenset([formula])
    return frozenset().union(*map(link_parts, formula.args))


@lru_cache(maxsize=4096)
def variables(formula: Any) -> frozenset[Any]:
    """What a point must give values to: for a G_j, its λ and b."""
    found = set()
    for symbol in formula.free_symbols:
        smoothed = smoothed_in(symbol)
        found |= {smoothed.norm, smoothed.intercept} if smoothed else {symbol}
    return frozenset(found)


def bearing_on(formula: Any, facts: Iterable[Any]) -> list[Any]:
    """The facts that a chain of shared variables ties to the formula."""
    facts, symbols = list(facts), set(variables(formula))
    while True:
        tied = [fact for fact in facts if variables(fact) & symbols or not variables(fact)]
        reached = symbols.union(*map(variables, tied))
        if reached == symbols:
            return tied
        symbols = reached


def conjuncts(formulas: Iterable[Any]) -> list[Any]:
    return [part for formula in formulas for part in sp.And.make_args(formula) if part != sp.true]


def in_words(facts: Iterable[Any]) -> str:
    def one(fact: Any) -> str:
        if isinstance(fact, sp.Implies):
            return f"{one(fact.args[1])} if {one(fact.args[0])}"
        if isinstance(fact, sp.And | sp.Or):
            return f"({f' {type(fact).__name__.lower()} '.join(map(one, fact.args))})"
        if not isinstance(fact, Relational):
            return str(fact)
        return f"{fact.lhs} {fact.rel_op.replace('==', '=').replace('!=', '≠')} {fact.rhs}"

    words = " and ".join(dict.fromkeys(map(one, facts)))
    return re.sub(r"\b(G\d+)_(\w+)", r"\1 of component \2", words)
