"""A formula's response and terms.

formulaic does the algebra of terms, but sees only the stand-in names f0, f1, ...: it would hand
anything else to ``eval``, some of it already while parsing.
"""

import ast
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any

import pandas as pd

from ..errors import InputError
from ..limits import MAX_FEATURES, check_features
from .expressions import Expression, column_expression, parse_expression, parse_tree
from .names import find_column, label_of

_MAX_PRODUCTS = 200_000
_EXAMPLE = "such as 'y ~ dose + sex'"

Piece = Expression | str
"""A factor, or an operator, bracket, number or dot."""

Span = list[tuple[int, bool]]
"""A product of factors, each with whether it leaves out its first level."""


@dataclass(frozen=True)
class Terms:
    """The right-hand side for given columns. Each term lists positions in ``factors``."""

    factors: list[Expression]
    products: list[list[int]]
    offsets: list[Expression]
    has_dot: bool = False

    def full_rank(self, categorical: Sequence[bool]) -> list[list[Span]]:
        """For each term, the products that span what it adds to the terms before it."""
        numeric = [frozenset(i for i in term if not categorical[i]) for term in self.products]
        pairs = list(zip(self.products, numeric, strict=True))
        # Terms overlap only if they have the same numeric factors, and one has a category too.
        overlapping = {part for term, part in pairs if len(part) < len(term)}
        found = _spans([term for term, part in pairs if part in overlapping], categorical)
        return [found.get(frozenset(term), [[(i, False) for i in term]]) for term in self.products]


@dataclass(frozen=True)
class ModelFormula:
    """``failures`` is the second part of a response written as cbind(successes, failures)."""

    text: str
    response: Expression
    failures: Expression | None
    pieces: tuple[Piece, ...]

    @property
    def response_columns(self) -> list[str]:
        return self.response.columns + (self.failures.columns if self.failures else [])

    @property
    def named_columns(self) -> list[str]:
        factors = [piece for piece in self.pieces if isinstance(piece, Expression)]
        return self.response_columns + columns_of(factors)

    def with_terms(self, setting: str, text: str) -> "ModelFormula":
        """The same response with other terms, which the user gave as ``setting``."""
        if not isinstance(text, str):
            raise InputError(f"{setting} must be text, such as 'dose + sex', but is {text!r}")
        tokens = _tokens(text.strip().removeprefix("~"))
        if not tokens or ("operator", "~") in tokens:
            raise InputError(
                f"{setting} must list terms, without a response, such as 'dose + sex': {text!r}"
            )
        return replace(self, text=text, pieces=tuple(_piece(*token) for token in tokens))

    def terms(self, columns: Collection[Any], reserved: Iterable[str]) -> Terms:
        """Expand the right-hand side; a dot is each column but those of the response, of the
        offsets and in ``reserved``."""
        in_offsets = columns_of(p for p in self.pieces if isinstance(p, Expression) and p.is_offset)
        named = (*self.response_columns, *reserved, *in_offsets)
        taken = [find_column(name, columns) for name in named]
        known: dict[Any, tuple[str, Expression]] = {}

        def stand_in(factor: Expression) -> str:
            found = [find_column(name, columns) for name in factor.columns]
            if set(found) & set(taken[: len(self.response.columns)]):
                raise InputError(f"{factor.name} is on both sides of the formula")
            is_plain = factor.column is not None and not (factor.categorical or factor.is_offset)
            key = (found[0],) if is_plain else factor.source
            return known.setdefault(key, (f"f{len(known)}", factor))[0]

        def spelled(piece: Piece) -> str:
            if piece == ".":
                others = [label_of(column) for column in columns if column not in taken]
                if len(others) - len(self.named_columns) > MAX_FEATURES:
                    check_features(len(others))  # at once, not after a long expansion
                return f"({' + '.join(stand_in(column_expression(c)) for c in others) or 1})"
            return piece if isinstance(piece, str) else stand_in(piece)

        words = [spelled(piece) for piece in self.pieces]
        products = self._expand(words, len(known))
        check_features(len(products))
        return replace(_sorted_out(products, dict(known.values())), has_dot="." in self.pieces)

    def _expand(self, words: list[str], n_factors: int) -> list[list[str]]:
        import formulaic

        for operator, power in pairwise(words):
            is_power = operator in ("**", "^") and power.isdecimal()
            if is_power and max(n_factors, 2) ** min(int(power), 64) > _MAX_PRODUCTS:
                raise InputError(f"the power {power} in the formula gives too many interactions")
        try:
            terms = formulaic.Formula(" ".join(words))
        except Exception:  # formulaic reports a misplaced operator through many classes
            raise InputError(
                f"cannot read the formula {self.text!r}: an operator, bracket or number is missing "
                "or out of place. Put arithmetic inside I(...), and odd column names in quotes."
            ) from None
        products = [[factor.expr for factor in term.factors] for term in terms]
        if ["1"] not in products:
            raise InputError("every component has an intercept; remove the '- 1' or '+ 0'")
        products.remove(["1"])
        if not all(name.startswith("f") for product in products for name in product):
            raise InputError("a number cannot be part of an interaction; write I(2 * x)")
        return products


def _sorted_out(products: list[list[str]], factors: dict[str, Expression]) -> Terms:
    """From stand-in names to the factors that are used, with the offsets set apart."""
    offsets = [term for term in products if any(factors[name].is_offset for name in term)]
    if any(len(term) > 1 for term in offsets):
        raise InputError("an offset cannot be part of an interaction; write offset(a * b)")
    products = [term for term in products if term not in offsets]
    used = {name: i for i, name in enumerate(dict.fromkeys(chain.from_iterable(products)))}
    return Terms(
        [factors[name] for name in used],
        [[used[name] for name in term] for term in products],
        [factors[name] for (name,) in offsets],
    )


def _spans(terms: list[list[int]], categorical: Sequence[bool]) -> dict[frozenset[int], list[Span]]:
    """Read from the names of the columns that formulaic makes of factors with two levels."""
    if all(len(term) == 1 for term in terms):  # beside the intercept, each leaves out a level
        return {frozenset(term): [[(term[0], True)]] for term in terms}
    from formulaic import model_matrix

    specimen = pd.DataFrame(
        {
            f"f{i}": pd.Categorical(["a", "b"]) if categorical[i] else [0.0, 1.0]
            for i in set(chain.from_iterable(terms))
        }
    )
    formula = " + ".join(["1", *(":".join(f"f{i}" for i in term) for term in terms)])
    spec = model_matrix(formula, specimen, context={}).model_spec
    names = spec.column_names
    return {
        frozenset(i for i, _ in _factors_in(str(term))): [
            _factors_in(names[index]) for index in indices if "[b]" not in names[index]
        ]
        for term, indices in spec.term_indices.items()
    }


def _factors_in(name: str) -> Span:
    return [(int(index), bool(reduced)) for index, reduced in re.findall(r"f(\d+)(\[T)?", name)]


def columns_of(expressions: Iterable[Expression]) -> list[str]:
    return list(dict.fromkeys(name for expression in expressions for name in expression.columns))


Formula = ModelFormula  # as the pickles of release 0.1.0 name it


def parse_formula(text: str) -> ModelFormula:
    if not isinstance(text, str):
        raise InputError(f"the formula must be text, {_EXAMPLE}, but is {text!r}")
    tokens = _tokens(text)
    if tokens.count(("operator", "~")) != 1:
        raise InputError(f"the formula needs one ~ after the response, {_EXAMPLE}: {text!r}")
    tilde = tokens.index(("operator", "~"))
    left, right = tokens[:tilde], tokens[tilde + 1 :]
    if not right:
        raise InputError("nothing follows the ~; write 'y ~ 1' for a model without covariates")
    if len(left) != 1 or left[0][0] not in ("name", "python"):
        raise InputError(
            f"the formula needs one response before the ~, {_EXAMPLE}. Put a name with signs in "
            "quotes. For successes out of a total, name the total as trials."
        )
    return ModelFormula(text, *_response(*left[0]), tuple(_piece(*token) for token in right))


def _tokens(text: str) -> list[tuple[str, str]]:
    """(kind, text) pairs. Quoted text is a name, and so is a run of words: Body weight."""
    # The one part of formulaic that we use and that its manual does not promise; a test pins it.
    from formulaic.errors import FormulaicError
    from formulaic.parser.algos import tokenize

    try:
        raw = [(token.kind.value, token.token) for token in tokenize(label_of(text))]
    except FormulaicError as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"cannot read the formula {text!r}: {reason}") from None
    tokens: list[tuple[str, str]] = []
    for kind, word in raw:
        if kind == "operator" and "~" in word:
            before, tilde, after = word.partition("~")
            tokens += [(kind, part) for part in (before, tilde, after) if part]
        elif kind == "value" and word[0] in "'\"":
            tokens.append(("name", word[1:-1]))
        elif kind in ("name", "value") and tokens and tokens[-1][0] == "name":
            tokens[-1] = ("name", f"{tokens[-1][1]} {word}")
        else:
            tokens.append((kind, word))
    return tokens


def _response(kind: str, text: str) -> tuple[Expression, Expression | None]:
    if kind == "name":
        return column_expression(text), None
    match parse_tree(text):
        case ast.Call(ast.Name("cbind"), [successes, failures], []):
            return parse_expression(ast.unparse(successes)), parse_expression(ast.unparse(failures))
        case ast.Call(ast.Name("cbind"), items, _):
            raise InputError(
                f"cbind takes two columns, the counts of successes and of failures, but has "
                f"{len(items)}. For several binary items, reshape the table to one row for each "
                "individual and item, with columns such as id, item and y (pandas: melt; R: "
                "pivot_longer). Then fit 'y ~ item' with id as groups (--groups id)."
            )
    response = parse_expression(text)
    if response.is_offset:
        raise InputError("an offset belongs after the ~")
    return response, None


def _piece(kind: str, text: str) -> Piece:
    if kind == "name":
        return column_expression(text)
    if kind == "python":
        return parse_expression(text)
    if "|" in text:
        raise InputError("a formula cannot hold |; to keep rows together, name a column as groups")
    if kind == "operator" and text == "in":
        return "%in%"
    if not set(text) <= set("+-*/:^().0123456789"):
        raise InputError(
            f"a formula cannot hold {text!r} outside a function. Put comparisons inside I(...), "
            "and odd column names in quotes."
        )
    return text
