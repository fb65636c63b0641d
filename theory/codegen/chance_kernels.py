"""Short forms of the built-in links, for the estimator's passes over many rows in NumPy.

They have no far tail, and hold the predictor where a response's chance falls below ``NEGLIGIBLE``.
Such a chance adds nothing to a row that has a likelier component. Where it matters, the estimator
takes the link's own routines.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from ..derivations.likelihood import component_log_likelihood
from ..links.links import BUILT_IN_LINKS, Link, resolve_link
from ..symbols import failures, g, h, successes, z
from .errors import CodegenError
from .ir import Let, Routine, expm1, magnitude, maximum, minimum, reals, sign
from .polynomials import ERFC_PIVOT, fitted_polynomial
from .printers.in_place import InPlacePrinter
from .program import DO_NOT_EDIT, GENERATING, build_likelihood
from .reference_values import Real, mp, short, value_at
from .rendering import fill_template
from .routines.link import TERMS, logistic_rate
from .sharing import horner
from .tails.tail_form import TailForm, distance

NEGLIGIBLE = 1e-100
"""A product of two such chances is still far from the slow subnormal numbers."""

side, limited, hit, miss = reals("side limited hit miss")


class _Form(NamedTuple):
    """``body`` finds ``hit`` = g and ``miss`` = 1 - g at ``limited``, which is within ``reach``,
    each with its own digits. ``density`` is then g', and ``steepening`` is g''/g'."""

    reach: tuple[sp.Rational, sp.Rational]
    body: Sequence[Let]
    density: sp.Expr
    steepening: sp.Expr

    def at(self, predictor: sp.Expr) -> list[Let]:
        low, high = self.reach
        return [Let(limited, minimum(maximum(predictor, low), high)), *self.body]


def chance_module() -> str:
    """The text of ``numerics/generated/chances.py``."""
    routines, reaches = [], {}
    with GENERATING:
        for name in BUILT_IN_LINKS:
            link = resolve_link(name)
            form = _form(link)
            routines += [
                build(link, form) for build in (_of_response, _of_log_response, _of_counts)
            ]
            reaches[name] = tuple(map(float, form.reach))
        code = "\n\n\n".join(map(InPlacePrinter().routine, routines))
    context = {"negligible": NEGLIGIBLE, "code": code, "reaches": reaches}
    return fill_template("chances.py", banner=DO_NOT_EDIT, **context)


def _of_response(link: Link, form: _Form) -> Routine:
    results = chance, rise, curve = reals("chance rise curve")
    if link.symmetric:  # a failure at z is a success at -z
        (density,) = reals("density")
        body = [*form.at(side * z), Let(density, form.density), Let(rise, side * density)]
        body.append(Let(curve, density * form.steepening))
        results = hit, rise, curve
    else:
        body = [*form.at(z), Let(rise, side * form.density), Let(curve, rise * form.steepening)]
        body.append(Let(chance, maximum(side, 0) * hit + maximum(-side, 0) * miss))
    doc = "The chance of one response, and its first two derivatives in z."
    return Routine(f"{link.built_in}_response", doc, (z, side), results, body)


def _of_log_response(link: Link, form: _Form) -> Routine:
    if link.symmetric:
        body, (value, slope, bend) = _log_terms(form, side * z)
        only_success = {successes: 1, failures: 0}
        terms = [term.xreplace(only_success) for term in (value, side * slope, bend)]
    else:
        body, terms = _log_terms(form, z)
        body += [Let(successes, maximum(side, 0)), Let(failures, 1 - successes)]
    doc = "The logarithm of that chance, and its first two derivatives in z."
    body += map(Let, TERMS, terms)
    return Routine(f"{link.built_in}_log_response", doc, (z, side), TERMS, body)


def _of_counts(link: Link, form: _Form) -> Routine:
    body, terms = _log_terms(form, z)
    doc = "successes * log g(z) + failures * log(1 - g(z)), and its first two derivatives in z."
    body += map(Let, TERMS, terms)
    return Routine(f"{link.built_in}_counts", doc, (z, successes, failures), TERMS, body)


def _log_terms(form: _Form, predictor: sp.Expr) -> tuple[list[Let], list[sp.Expr]]:
    """What to compute first; and then the log-likelihood of counts, with two derivatives."""
    body, density, steepening = form.at(predictor), form.density, form.steepening
    # Polynomials in the two chances simplify, so that even a tiny curvature keeps its digits.
    if not (is_polynomial := density.free_symbols <= {hit, miss}):
        density, steepening = reals("density steepening")
        body += [Let(density, form.density), Let(steepening, form.steepening)]
    terms, logarithm = dict[sp.Expr, sp.Expr](), sp.log(g(0, z))
    for own, other, way, function in ((hit, miss, 1, g), (miss, hit, -1, h)):
        lost, slope = reals(f"{own}_lost {own}_slope")
        body.append(Let(lost, 1 - own))
        if is_polynomial:
            slope = density / own
        else:
            body.append(Let(slope, density / own))
        known = {g(0, z): own, g(1, z): slope * own, g(2, z): way * steepening * slope * own}
        derivatives = (sp.factor(logarithm.diff(z, n).xreplace(known)) for n in (1, 2))
        # Adding back what a chance near 1 has rounded off keeps its logarithm accurate.
        row = sp.log(own) + lost - other, *derivatives
        terms |= {function(n, way * z): term for n, term in enumerate(row)}
    # With g and h standing for their logarithms, differentiation gives the terms of each.
    total = component_log_likelihood(symmetric=False).replace(sp.log, lambda argument: argument)
    value, first, second = (total.diff(z, order).xreplace(terms) for order in range(3))
    return body, [value, first, sp.factor(second) if is_polynomial else second]


def _form(link: Link) -> _Form:
    if not link.symmetric:
        return _exponential(link.expression)
    tail = build_likelihood(link).sides.tails[0].form
    limit = _limit(tail.exact)
    return (
        _logistic(limit) if logistic_rate(tail) == 1 else _reflected(link.expression, tail, limit)
    )


def _limit(tail: sp.Expr) -> sp.Rational:
    """A round z at which this falling function is a little below ``NEGLIGIBLE``."""

    def counts_at(point: Real) -> bool:
        return bool((value_at(tail, float(point)) or 0) > NEGLIGIBLE)

    low, high = mp.mpf(1), mp.mpf(2)
    while counts_at(high):
        low, high = high, high**2
    while high > 1.001 * low:
        middle = mp.sqrt(low * high)
        low, high = (middle, high) if counts_at(middle) else (low, middle)
    return short(high * 1.01, 3)


def _logistic(limit: sp.Rational) -> _Form:
    """One formula keeps its digits on both sides."""
    (odds,) = reals("odds")
    formula = 1 / (1 + odds)

    def differentiate(function: sp.Expr) -> sp.Expr:
        return odds * function.diff(odds)

    def in_chances(function: sp.Expr) -> sp.Expr:
        return sp.factor(function.subs(odds, hit / miss)).subs(hit + miss, 1)

    first = differentiate(odds * formula)
    body = [Let(odds, sp.exp(limited)), Let(miss, formula), Let(hit, odds * miss)]
    return _Form((-limit, limit), body, in_chances(first), in_chances(differentiate(first) / first))


def _reflected(link: sp.Expr, tail: TailForm, limit: sp.Rational) -> _Form:
    """Both chances from the lower tail, and the derivatives as they stand."""
    decay, mass, way, rest, pivoted, x = reals("decay mass way rest pivoted x")
    first, lower = link.diff(z), tail.derivative(0).xreplace({z: distance})
    body = [Let(distance, magnitude(limited))]
    for call in lower.atoms(sp.erfc):
        # SciPy's erfc takes one number at a time, and finds again the exponential of the density.
        scale, (gaussian,) = call.args[0] / distance, first.atoms(sp.exp)
        if gaussian != sp.exp(-((scale * z) ** 2)):
            raise CodegenError(f"the density of {link} does not hold the exponential of its erfc")
        constant = lower.coeff(call) / scale
        fitted = [constant * sp.Rational(term) for term in fitted_polynomial("erfc").coefficients]
        body += [
            Let(decay, gaussian.xreplace({z: limited})),
            Let(pivoted, distance + ERFC_PIVOT / scale),
            Let(x, (distance - ERFC_PIVOT / scale) / pivoted),
        ]
        lower = lower.xreplace({call: 0}) + decay * horner(fitted, x) / pivoted
        first = first.xreplace({gaussian: decay})
    body += [
        Let(mass, lower),
        Let(way, sign(limited)),
        Let(rest, way * (1 - mass)),
        Let(hit, maximum(mass, rest)),
        Let(miss, maximum(mass, -rest)),
    ]
    steepening = sp.factor(link.diff(z, 2) / link.diff(z))
    return _Form((-limit, limit), body, *(f.xreplace({z: limited}) for f in (first, steepening)))


def _exponential(link: sp.Expr) -> _Form:
    """One of the two responses has the chance exp(exponent), and the other -expm1(exponent)."""
    (exponent,) = reals("exponent")
    way, own, plain, other = (
        (1, link, hit, miss) if link.func == sp.exp else (-1, 1 - link, miss, hit)
    )
    if own != sp.exp(-sp.exp(-way * z)):
        raise CodegenError(f"no short form is known for the chances of {link}")
    # Towards ``way`` the exponent vanishes, and away from it, it grows.
    near, far = _limit(1 - own.subs(z, way * z)), _limit(own.subs(z, -way * z))
    low, high = sorted([way * near, -way * far])
    body = [
        Let(exponent, own.args[0].xreplace({z: limited})),
        Let(plain, sp.exp(exponent)),
        Let(other, -expm1(exponent)),
    ]
    named = {own: plain, -own.args[0]: -exponent}
    steepening = sp.expand(link.diff(z, 2) / link.diff(z))
    return _Form((low, high), body, link.diff(z).xreplace(named), steepening.xreplace(named))
