"""The link-free NumPy kernels of the likelihood: the mixture's score and Hessian."""

import sympy as sp

from ..derivations.mixture_score import (
    bend,
    mixture_derivatives,
    normalisation_derivatives,
    other_slope,
    share,
    slope,
)
from .errors import CodegenError
from .printers.numpy import NumPyPrinter
from .program import DO_NOT_EDIT
from .rendering import fill_template

_PER_CHANCE, _RISE, _CURVE = sp.symbols("per_chance rise curve", real=True)
_ARGUMENTS = (share, slope, other_slope, bend, _PER_CHANCE, _RISE, _CURVE)


def score_module() -> str:
    """The text of ``numerics/generated/score_terms.py``."""
    mixture, normalisation = mixture_derivatives(), normalisation_derivatives()
    # Sums over rows that are units of their own let one factor serve for both.
    if mixture.logit_predictor != mixture.by_predictor:
        raise CodegenError("D for a logit with a predictor is not the derivative in that predictor")
    one_row = mixture.row_pair.subs(other_slope, slope) + mixture.same_row
    formulas = {
        "by_logit": (mixture.by_logit, "The derivative in a class's logit."),
        "by_predictor": (mixture.by_predictor, "The derivative in one row's predictor."),
        "logit_logit": (mixture.logit_logit, "D for a logit with itself."),
        "logit_predictor": (mixture.logit_predictor, "D for a logit with one row's predictor."),
        "row_pair": (mixture.row_pair, "D for the predictors of any two rows of a unit."),
        "same_row": (mixture.same_row, "What D gains when the two rows are one."),
        "chance_by_predictor": (_in_chances(mixture.by_predictor), "``by_predictor``, from g'."),
        "chance_one_row": (_in_chances(one_row), "D for the predictor of a unit's only row."),
        "normalisation_by_logit": (normalisation.by_logit, "The derivative of log Σ exp(a)."),
        "normalisation_logit_logit": (normalisation.logit_logit, "D of log Σ exp(a)."),
    }
    printer = NumPyPrinter()
    functions = [
        (name, _linear_arguments(formula), doc, printer.expression(formula))
        for name, (formula, doc) in formulas.items()
    ]
    return fill_template("score_terms.py", banner=DO_NOT_EDIT, functions=functions)


def _in_chances(formula: sp.Expr) -> sp.Expr:
    """With l = log g. The chance g cancels, so it may be too small to divide by."""
    z = sp.Dummy(real=True)
    chance = sp.Function("chance")(z)
    first, second = (sp.log(chance).diff(z, order) for order in (1, 2))
    formula = formula.subs({share: _PER_CHANCE * chance, slope: first, bend: second})
    return sp.expand(formula.subs(chance.diff(z, 2), _CURVE).subs(chance.diff(z), _RISE))


def _linear_arguments(formula: sp.Expr) -> list[sp.Symbol]:
    """Callers move weights and sums over rows inside the arguments, which needs linearity."""
    arguments = [symbol for symbol in _ARGUMENTS if formula.has(symbol)]
    if any(sp.expand(formula - symbol * formula.diff(symbol)) != 0 for symbol in arguments):
        raise CodegenError(f"{formula} is not linear in each of its arguments")
    return arguments
