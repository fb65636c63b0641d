"""The generated code that sums over rows: the link-free modules, and the compiled routines."""

import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ....numerics import generated as package
from ....numerics.compiled.library import current_backend
from ....numerics.compiled.routines import compiled_link
from ....numerics.generated import hermite, score_terms
from ....numerics.kernels import BUILT_IN_LINKS, load_kernels
from ....theory.derivations.mixture_score import mixture_derivatives, normalisation_derivatives
from ...logic.checks import OWN_CODE, Context, Step, claim
from . import definitions, row_sums
from .comparison import Finding, all_right, close, complex_step, covering, routines
from .compiled_links import compiled_terms
from .compiled_newton import newton_steps
from .link_kernels import generated
from .short_forms import short_forms
from .spline_sums import spline_formulas, spline_sums

_STEP = 1e-5  # of central differences, which then keep some nine digits


def _numbers(*shape: int) -> Any:
    """Scattered over (-1, 1), and the same in every run."""
    return np.random.default_rng(shape).uniform(-1, 1, shape)


def _hermite() -> Iterator[Finding]:
    X = 2 * _numbers(7, 4)
    powers = [np.ones(len(X))]
    for _ in range(4):
        powers.append(np.einsum("n...,ni->n...i", powers[-1], X))
    for order in range(1, 5):
        expected = definitions.scores(X, definitions.entries(4, order))
        yield close("hermite_features", hermite.hermite_features(X, order).T, expected, 0, 1e-12)
        sums = hermite.hermite_sums(*(power.sum(axis=0) for power in powers[: order + 1]))
        yield close("hermite_sums", sums, expected.sum(axis=1), 0, 1e-11)
    yield close("hermite_features", hermite.hermite_features(X).shape, (7, 34), 0)


def _second_derivatives(function: Callable[[Any], Any], point: Any, moves: Any) -> Any:
    ahead, behind = (
        np.array([complex_step(function, point + step * move) for move in moves])
        for step in (_STEP, -_STEP)
    )
    return (ahead - behind) / (2 * _STEP)


def _log_sum() -> Iterator[Finding]:
    """One class with two rows, whose l' are 0.7 and -1.3, and whose first l'' is -0.4."""
    values = {"share": 0.3, "slope": 0.7, "other_slope": -1.3, "bend": -0.4}
    # The same row as a chance of 0.2, which moves as 0.2 exp(0.7 η - 0.2 η²).
    values |= {"per_chance": 0.3 / 0.2, "rise": 0.2 * 0.7, "curve": 0.2 * (0.7**2 - 0.4)}

    def total(move: Any) -> Any:
        logit, row, other = move
        return np.log(0.3 * np.exp(logit + 0.7 * row - 0.2 * row**2 - 1.3 * other) + 0.7)

    score = complex_step(total, np.zeros(3))
    within = _second_derivatives(total, np.zeros(3), np.eye(3)) + np.outer(score, score)
    expected = {
        "by_logit": score[0],
        "by_predictor": score[1],
        "logit_logit": within[0, 0],
        "logit_predictor": within[0, 1],
        "row_pair": within[1, 2],
        "same_row": within[1, 1] - within[1, 2] * 0.7 / -1.3,
        "normalisation_by_logit": score[0],
        "normalisation_logit_logit": within[0, 0],
        "chance_by_predictor": score[1],
        "chance_one_row": within[1, 1],
        "share": np.exp(0.2 - 0.9 + 1.1),
        "normalisation_share": np.exp(0.2 + 1.1),
    }
    known = values | {"logit": 0.2, "log_component": -0.9, "log_mixture": -1.1}
    for prefix, derived in (
        ("", mixture_derivatives),
        ("normalisation_", normalisation_derivatives),
    ):
        for name, formula in derived()._asdict().items():
            found = formula.xreplace(
                {symbol: known[symbol.name] for symbol in formula.free_symbols}
            )
            yield close(f"derived {prefix}{name}", found, expected.get(prefix + name, 0), 1e-8)
    for name in routines(score_terms) & set(expected):
        routine = getattr(score_terms, name)
        arguments = routine.__code__.co_varnames[: routine.__code__.co_argcount]
        yield close(name, routine(*map(values.get, arguments)), expected[name], 1e-8)


@claim(
    "generated-sums",
    "The generated Hermite scores, the mixture's score and Hessian, and the sums over rows that "
    "the estimators run on are those of the definition.",
    source=OWN_CODE,
    depends_on=("generated-links",),
)
def generated_sums(_: Context) -> Iterator[Step]:
    modules = {found.name for found in pkgutil.iter_modules(package.__path__)} - {*BUILT_IN_LINKS}
    yield all_right(
        "each routine that needs no link agrees with NumPy's Hermite polynomials, or with "
        "differences of a logarithm of a sum",
        covering(
            (name for module in modules for name in routines(generated(module))),
            [*_hermite(), *_log_sum(), *spline_formulas(), *short_forms()],
        ),
    )
    backend = current_backend()
    yield all_right(
        f"on {backend}, the sums agree with differences of the log-likelihood, for each mix of "
        "groups, trials, weights and classes",
        (finding for case in row_sums.cases() for finding in row_sums.likelihood_sums(case)),
    )
    yield all_right("so do those in the coefficients of an estimated link", spline_sums())
    if backend.library is None:
        return
    links = {name: compiled_link(load_kernels(name)) for name in BUILT_IN_LINKS}
    yield all_right(
        "the compiled links agree with those in NumPy, in the tails too",
        (found for name, link in links.items() if link for found in compiled_terms(name, link)),
    )
    yield all_right(
        "the compiled power sums agree with plain sums", row_sums.power_sums(backend.library)
    )
    yield all_right("Newton's method takes the same steps in C as in NumPy", newton_steps())
