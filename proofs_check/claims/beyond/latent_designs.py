"""Two classical results on how many responses identify a mixture, in their local form."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from ... import Context, Step, claim, confirm, design_rank, identity

_LINKS = ("logit", "probit")
_ANALYTIC = "an analytic matrix has its highest rank almost everywhere"
_MOST_BINOMIALS = 5
_ITEMS, _CLASSES = 4, 3


def _mixture(formula: str, size: int, link: str, **columns: Any) -> Any:
    # It loads pandas, which listing the claims should not. BinaryMixture would load scikit-learn.
    from ....numerics import FormulaMixture

    return FormulaMixture(formula, size, link=link, **columns)


def _one_person(n_items: int) -> dict[str, Any]:
    return {"item": [f"item {j + 1}" for j in range(n_items)], "person": [0] * n_items}


@claim(
    "teicher-binomials",
    f"For K from 2 to {_MOST_BINOMIALS}, a mixture of K binomials of m trials is locally "
    "identified at almost all parameter values if m = 2K - 1. With m = 2K - 2 its rank is one "
    "short.",
    source="Teicher (1963), Annals of Mathematical Statistics 34, 1265-1269, in its local form",
    relies_on=_ANALYTIC,
    links=_LINKS,
    any_link=True,
)
def teicher(context: Context) -> Iterator[Step]:
    for link, size in product(context.links, range(2, _MOST_BINOMIALS + 1)):
        for trials in (2 * size - 1, 2 * size - 2):
            yield design_rank(
                f"{link}: {size} binomials of {trials} trials have rank {trials}",
                _mixture("y ~ 1", size, link, trials="m"),
                {"m": [trials]},
                rank=trials,
                decisive=True,
            )


@claim(
    "goodman-four-items",
    "Three latent classes on four binary items have 14 parameters for 15 free cells, and yet rank "
    "13, so they are not identified. On five items they have full rank, 17.",
    source="Goodman (1974), Biometrika 61, 215-231, as cited by others",
    relies_on=_ANALYTIC,
    links=_LINKS,
    any_link=True,
)
def goodman(context: Context) -> Iterator[Step]:
    for link in context.links:
        model = _mixture("y ~ item", _CLASSES, link, groups="person")
        yield design_rank(
            f"{link}: on four items the rank is at least 13",
            model,
            _one_person(_ITEMS),
            rank=13,
            or_more=True,
            decisive=True,
        )
        yield design_rank(f"{link}: on five it is 17", model, _one_person(5), decisive=True)
    yield from _at_most_13()


def _at_most_13() -> Iterator[Step]:
    """The 16 cells obey three independent equations, whatever the link."""
    weights = sp.symbols(f"ω1:{_CLASSES + 1}", real=True)
    chances = sp.symarray("p", (_CLASSES, _ITEMS), real=True)
    patterns = list(product((0, 1), repeat=_ITEMS))

    def of_class(k: int, responses: dict[int, int]) -> Any:
        return sp.prod(chances[k, j] if y else 1 - chances[k, j] for j, y in responses.items())

    def cell(pattern: tuple[int, ...]) -> Any:
        return sum(w * of_class(k, dict(enumerate(pattern))) for k, w in enumerate(weights))

    def factor(pair: tuple[int, int]) -> Any:
        answers = (dict(zip(pair, each, strict=True)) for each in product((0, 1), repeat=2))
        return sp.Matrix([[of_class(k, each) for k in range(3)] for each in answers])

    rng, free = np.random.default_rng(0), [*weights, *chances.flat]
    point = {each: sp.Rational(int(rng.integers(1, 100)), 101) for each in free}
    gradients = [[1] * len(patterns)]
    for rows, columns in (((0, 1), (2, 3)), ((0, 2), (1, 3))):
        places = [
            (2 * y[rows[0]] + y[rows[1]], 2 * y[columns[0]] + y[columns[1]]) for y in patterns
        ]
        table = sp.zeros(4)
        for place, pattern in zip(places, patterns, strict=True):
            table[place] = cell(pattern)
        yield identity(
            f"the 4 × 4 table of items {rows[0] + 1} and {rows[1] + 1} against the others is a "
            "product of a 4 × 3 and a 3 × 4 matrix, so its determinant is 0",
            table,
            factor(rows) * sp.diag(*weights[:3]) * factor(columns).T,
        )
        cofactors = table.xreplace(point).cofactor_matrix()
        gradients.append([cofactors[place] for place in places])
    yield confirm(
        "those two determinants and the cells' total have independent gradients at a point of the "
        "model, so its rank is at most 16 - 3",
        sp.Matrix(gradients).rank() == 3,
        "symbolic",
    )
