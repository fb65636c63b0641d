"""What a module returns on many inputs, to tell whether a fault in it changes a value.

This uses none of the ledger's claims: results are compared only with those of the code
without the fault. binmix is imported late, since each process loads its own copy.
"""

import importlib
import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb, ctx

CHANGES, MOVES, WIDENS, SAME = "changes a number", "narrows a ball", "widens a ball", "no change"
_USELESS = 2**16  # a ball that is so many times wider has lost what was asked of it
_CLAIMS_OF_A_FAMILY = 6


class Numbers(NamedTuple):
    """They have changed if they move by more than the generated code's own stated error."""

    values: Any
    relative: float = 1e-11
    absolute: float = 1e-300


class Ball(NamedTuple):
    """Arb's balls cannot be pickled."""

    middle: str
    radius: float


def effect(before: list[Any], after: list[Any]) -> str:
    found = set(map(_effect, before, after)) if len(before) == len(after) else {CHANGES}
    return next(kind for kind in (CHANGES, MOVES, WIDENS, SAME) if kind in found)


def _effect(old: Any, new: Any) -> str:
    if isinstance(old, Numbers) and isinstance(new, Numbers):
        same = np.shape(old.values) == np.shape(new.values) and np.allclose(
            new.values, old.values, old.relative, old.absolute, equal_nan=True
        )
        return SAME if same else CHANGES
    if old == new:
        return SAME
    if not (isinstance(old, Ball) and isinstance(new, Ball)):
        return CHANGES
    with ctx.workprec(400):
        shift = float(abs(arb(old.middle) - arb(new.middle)).mid())
    if not (shift <= old.radius + new.radius and new.radius <= _USELESS * old.radius + 1e-15):
        return CHANGES
    # The new ball holds the old one, but for a hundredth of its radius and for rounding.
    return WIDENS if shift + 0.99 * old.radius <= new.radius + 1e-25 else MOVES


def _plain(value: Any) -> Iterator[Any]:
    if isinstance(value, arb):
        yield (
            Ball(value.mid().str(100, radius=False), float(value.rad()))
            if value.is_finite()
            else None
        )
    elif isinstance(value, list | tuple) and not isinstance(value, Numbers):
        for part in value:
            yield from _plain(part)
    else:
        yield value if isinstance(value, Numbers) else str(value)


def probe(area: str, module: str) -> list[Any]:
    from binmix.theory.expressions.forking import become_expendable

    become_expendable()  # or else a time limit would move the work out of the tracer's sight
    found = {
        "derivations": _derivations,
        "balls": _balls,
        "kernels": lambda: _kernels(module),
        "c": _compiled,
        "steps": _steps,
    }
    return list(_plain(list(found[area]())))


def _kernels(name: str) -> Iterator[Any]:
    if name == "helpers":
        name = "cloglog"  # which calls them all
    code, rng = (
        importlib.import_module(f"binmix.numerics.generated.{name}"),
        np.random.default_rng(0),
    )
    if name in ("score_terms", "spline_terms"):
        for routine in filter(callable, vars(code).values()):
            if getattr(routine, "__module__", "") == code.__name__:
                yield Numbers(routine(*rng.normal(size=(routine.__code__.co_argcount, 5))))
    elif name == "chances":
        for link, reach in code.REACHES.items():
            z, counts = np.linspace(*reach, 2001), rng.integers(0, 9, (2, 2001)).astype(float)
            for form in ("response", "log_response"):
                yield Numbers(
                    getattr(code, f"{link}_{form}")(z.copy(), (-1.0) ** counts[0]), 1e-11, 1e-13
                )
            yield Numbers(getattr(code, f"{link}_counts")(z.copy(), *counts), 1e-11, 1e-13)
    elif name == "hermite":
        for dim, order in product((1, 2, 5), (1, 2, 3, 4)):
            yield Numbers(code.hermite_features(rng.normal(size=(9, dim)), order))
            yield Numbers(
                code.hermite_sums(*(rng.normal(size=[dim] * n) for n in range(order + 1)))
            )
        yield Numbers(code.hermite_features(rng.normal(size=(9, 3))))
    else:
        yield from _of_a_link(code, rng)
        yield from _of_mixtures(code, rng)


def _of_a_link(code: Any, rng: np.random.Generator) -> Iterator[Any]:
    sizes = np.concatenate(
        [rng.uniform(0, 40, 9000), 10 ** rng.uniform(-12, 308, 900), [0, np.inf]]
    )
    z = np.concatenate([sizes, -sizes, rng.uniform(-800, 800, 900)])
    for name in ("link", "link_complement", "link_slope", "log_link_terms", "log_complement_terms"):
        yield Numbers(getattr(code, name)(z))
    yield Numbers(code.binomial_terms(z, *rng.integers(0, 9, (2, len(z)))), 1e-11, 1e-13)
    yield Numbers(code.link_derivatives(z), 1e-11, 1e-13)
    norms, intercepts = (
        10 ** rng.uniform(-2, 3, 600),
        rng.uniform(-50, 50, 600) * rng.random(600) ** 2,
    )
    yield Numbers(code.smoothed_derivatives(norms, intercepts), 0, 1e-13)
    yield Numbers([*map(code.smoothed_derivatives, norms[:99], intercepts[:99])], 0, 1e-13)
    for norm, ratio in rng.uniform((0.1, -3), (8, 3), (40 * hasattr(code, "invert_moments"), 2)):
        moments = (
            0.4
            * norm ** np.arange(7)
            * code.smoothed_derivatives(norm, ratio * math.hypot(1, norm))
        )
        yield Numbers(code.invert_moments(*moments[1:4]), 1e-6)
        yield Numbers(np.append(*code.invert_moments_all(*moments[1:4])), 1e-6)
        yield Numbers(code.invert_moments(*-moments[1:4]))


def _of_mixtures(code: Any, rng: np.random.Generator) -> Iterator[Any]:
    for K, dim, scale in ((1, 1, 1), (2, 4, 0.5), (4, 2, 3), (3, 5, 1), (2, 2, 1e40)):
        theta = (
            rng.dirichlet([3] * K),
            scale * rng.normal(size=(K, dim)),
            scale * rng.normal(size=K),
        )
        covariance = code.moment_covariance(*theta)
        for values in (
            *(covariance, code.v_matrix(*theta, covariance)),
            *(code.moments(*theta), *code.moments_and_jacobian(*theta)),
            *(code.moments_to_4(*theta), *code.moments_and_jacobian_to_4(*theta)),
            *code.log_likelihood_and_score(*theta, rng.normal(size=dim), 2, 1),
        ):
            yield Numbers(values, 1e-9, 1e-12 / scale)


def _compiled() -> Iterator[Any]:
    from binmix.numerics.compiled import routines
    from binmix.numerics.compiled.rows import Rows
    from binmix.numerics.kernels import BUILT_IN_LINKS, load_kernels

    rng = np.random.default_rng(1)
    links = [routines.compiled_link(load_kernels(name)) for name in BUILT_IN_LINKS]

    def perhaps(values: Any) -> Any:
        return values if rng.random() < 0.5 else None

    for link in links * 60:
        n, d, w = round(700 ** rng.random()), rng.integers(12), rng.choice([0, 0, 1, 3])
        K, (zero, one), trials = rng.integers(1, 9), rng.integers(2, size=2), perhaps(np.full(n, 3))
        starts = perhaps(np.flatnonzero(np.r_[1, rng.random(n - 1) < rng.random() ** 4]))
        n_units = n if starts is None else len(starts)
        X = np.array(rng.normal(size=(n, d)), order=rng.choice(["C", "F"]))
        y = rng.binomial(1 if trials is None else 3, rng.random() ** 2, n)
        weights, origin = perhaps(rng.random(n_units)), perhaps(rng.normal(size=d))
        rows = Rows(
            X,
            y,
            trials=trials,
            offset=perhaps(rng.normal(size=n)),
            group_starts=starts,
            weights=weights,
            membership=rng.normal(size=(w, n_units)) if w else None,
            origin=origin,
            basis=perhaps(rng.normal(size=(d, d)) / 4),
        )
        theta = rng.normal(size=(K + zero + one, w + 1)), rng.normal(size=(K, d + 1)) / 8
        model = routines.BatchModel(link, rows, *theta, zero, one)
        found = [*model.sums(True, True), *model.memberships()]
        if starts is None:
            found += [model.predictions(True), model.predictions(False)]
            plain = Rows(X, y > 0, weights=weights, origin=origin)
            found += routines.compiled_power_sums(link.library, plain, rng.integers(2, 5))
        yield [Numbers(values, 1e-10, 1e-10 * np.abs(values).max()) for values in found]
    sizes = np.concatenate([rng.uniform(0, 45, 100), 10 ** rng.uniform(-9, 40, 50)])
    for link, z, (K, y, n) in product(links, [*sizes, *-sizes], ((1, 1, 0), (2, 0, 0), (1, 1, 3))):
        rows = Rows(np.array([[z]]), np.array([y]), trials=np.array([n]) if n else None)
        model = routines.BatchModel(link, rows, np.zeros(K), np.eye(1, 2).repeat(K, 0), 0, 0)
        value, gradient, hessian, _ = model.sums(True, False)
        yield Numbers([value, gradient[-1], *model.predictions(False)[0]], 1e-11, 1e-14 * (K > 1))
        yield Numbers(hessian[-1, -1], 1e-10, 1e-13 * gradient[-1] ** 2 + 1e-290)
    yield from _fits()


def _fits() -> Iterator[Any]:
    """Newton's method has changed if it ends elsewhere."""
    from binmix.numerics import BinaryMixture, Parameters, simulate

    truth = Parameters([0.4, 0.6], [[1, -2], [3, 1]], [-0.2, 0.5])
    for n, link, penalty in ((2000, "logit", 0), (300, "cloglog", 0.5), (15_000, "probit", 0.1)):
        X, y = simulate(truth, n, link, seed=n)
        model = BinaryMixture(2, link=link, init=truth, n_starts=1, penalty=penalty).fit(X, y)
        yield Numbers([model.coef_, model.coef_se_], 1e-3), model.converged_


def _steps() -> Iterator[Any]:
    """A step has changed if a generated claim gets another verdict or other evidence."""
    from random import Random

    from claim_families import FAMILIES

    from binmix.proofs_check import Claim, run_claim

    for family, number in product(FAMILIES, range(_CLAIMS_OF_A_FAMILY)):
        made = family(Random(number))
        fields = {"assumptions": made.assumptions, "links": made.links}
        claim = Claim(id="probe", statement=made.text, check=made.check, **fields)
        found = run_claim(claim, without=made.without, examples=15)
        yield found.verdict, found.evidence


def _derivations() -> Iterator[Any]:
    """Formulas count as changed if they are written differently."""
    from binmix import theory
    from binmix.theory.derivations import (
        catalogue,
        closed_forms,
        hermite,
        mixture_score,
        probit,
        spline,
        tensors,
    )

    requests: list[tuple[str, str | None, dict[str, int]]] = [
        *((name, None, {}) for name in catalogue.descriptions()),
        *((name, "cloglog", {}) for name in ("link", "likelihood", "smoothed")),
        *((name, "probit", {}) for name in ("smoothed", "tilted-law")),
        *((name, None, {"max_order": 5}) for name in ("moments", "scores", "rules")),
        *(
            (name, None, {"n_features": 2, "n_components": 2})
            for name in ("moments", "jacobian", "v")
        ),
        ("v", None, {"n_features": 1, "n_components": 3, "max_order": 1}),
    ]
    for name, link, options in requests:
        yield [*theory.derive(name, link, **options).formulas.items()]
    yield (
        mixture_score.mixture_derivatives(),
        mixture_score.normalisation_derivatives(),
        probit.probit_inversion(),
    )
    yield (
        tensors.moment_vector(2, 2),
        tensors.moment_jacobian(2, 2),
        tensors.moment_covariance(2, 1),
    )
    yield (
        hermite.score_at((0, 2, 2, 1)),
        [*map(tensors.multiplicity, tensors.distinct_entries(3, 4))],
    )
    yield spline.basis_pieces(), [*spline.chain_rule().items()], [*map(spline.cubic, range(3))]
    yield probit.for_probit(theory.G(2)), theory.differentiate("G0*G3", "norm", "intercept")
    predictor = theory.norm * theory.z + theory.intercept
    yield theory.gaussian_expectation(theory.z**3 * theory.g(0, predictor) + theory.z**2)
    links = ("logit", "cloglog", "1/5 + (1 + erf(2*z))/5 + erfc(-z)/5")
    for link, order, norm, shift in product(links, range(4), (0, 2), (-1, 0, 1)):
        yield closed_forms.exact_smoothed(theory.resolve_link(link), order, sp.S(norm), sp.S(shift))


def _balls() -> Iterator[Any]:
    from binmix import theory
    from binmix.theory import balls

    z = theory.z
    points = ((0, 1), ("0.01", 2), (1, "-0.3"), (7, 3), ("0.3", 25))
    for link, point, bits in product(("logit", "probit", "cauchit", "cloglog"), points, (6, 64)):
        yield balls.smoothed_derivative_balls(link, *point, bits=bits)
    yield balls.smoothed_derivative_ball("logit", 2, 1, 1)
    yield balls.enclose(sp.atan(z) * sp.asin(z) / sp.sqrt(z), {z: balls.interval("0.3", "0.4")})
    boxes = (((0, "0.5"), (-1, 0)), ((2, "2.25"), (1, 2)), (0, (1, "1.5")), ((1, "1.01"), 0))
    formulas = ("G0", "G1*G3 - G2**2", "exp(G1)/(1 + norm) + Abs(G2 + intercept/9)")
    for link, box, formula, bits in product(("logit", "cauchit"), boxes, formulas, (8, 40)):
        yield theory.enclose_formula(formula, link, *box, bits=bits)
    for formula in ("intercept**2 - (norm - 1)**2", "norm*intercept*(1 - intercept**2)"):
        yield theory.enclose_formula(formula, "logit", (0, 2), (-1, 1))
    for text, *box in (
        ("G1*G3 < G2**2", (1, 2), (-1, 1)),
        ("intercept*G2 <= 0", (0, 1), (-1, 1)),
        ("intercept*G2 >= 0", (0, 1), (-1, 1)),
        ("G0 >= 1/2", 1, (0, 2)),
        ("G1 < 0.2066", 1, (-1, "1.7")),
        ("G2 < 0", (1, 2), (0, 1)),
        ("norm / (intercept - 2) + 1 / (intercept - 2)**2 < 0.01", (1, 2), (-1, "0.5")),
        ("1 / (norm - 3) > -1 - (intercept - 0.3)**2", (1, "2.01"), (-1, 1)),
        ("(norm - 1.3)**2 + (intercept - 0.2)**2 > 0.0001", (0, 3), (-2, 1)),
        ("norm >= intercept", 1, 1),
    ):
        found = theory.certify(text, norm=box[0], intercept=box[1], progress=lambda *_: None)
        # Any point that refutes will do, and any cells that prove.
        yield found.verdict, 0 <= found.proved_share <= 1, sorted(found.to_dict())
    found = theory.certify("norm*G1 >= G1*sqrt(norm**2 + 1e-99)*(1 - 1e-40)", norm=1, intercept=1)
    yield found.verdict, found.box.share_of(found.box), str(found.box)
    yield [theory.certified_sign("G2", "logit", 1, shift) for shift in (-1, 0, "1e-30")]
    # Their widths are set by when the iteration stops, so only the roots count.
    roots = [
        *(
            theory.enclose_root(["G0", "G1"], "logit", (1, 1), values=("0.7", "0.17"), bits=60)
            or ()
        ),
        *(balls.enclose_zero(lambda x, n=n: x**n - 2, 0, 9) for n in (1, 2, 9)),  # type: ignore[misc]
        balls.enclose_zero(lambda x: x - arb(1, 1e-14), 0, 3),
    ]
    yield Numbers([math.nan if root is None else float(root) for root in roots])
    yield [root is not None and root.rad() < 2**-40 for root in roots]
    yield from _beyond_boxes()


# A statement, its ranges of λ, b and c, a constant that makes it true, and one that does not.
_SHARP = [
    ("G1 <= {}", ((0, "1/2"), (-1, "1/2"), 0), "1/4", "0.249999"),
    ("{} < G0 < 0.7", ((1, 2), (0, 1), 0), "0.499", "0.5"),
    ("0.4 < G0 < {}", (1, (0, 1), 0), "0.6968", "0.6967"),
    ("G0 - 1/2 <= {}*b", (1, (0, 1), 0), "0.21", "0.2066"),
    ("norm*G1 < {}/sqrt(2*pi)", ("16:inf", 0, 0), "1", "0.99999999"),
    ("G0 < {}*exp(b + norm**2/2)", ((0, "1/4"), "-inf:-16", 0), "1.01", "0.9999"),
    ("G0 > {}", ("32:inf", "0:inf", 0), "0.49", "0.5001"),
    ("b*g1(b) < {}", (0, None, 0), "0.2238717", "0.2238716"),
    ("abs(g(1.702*b) - pnorm(b)) < {}", (0, (-3, 3), 0), "0.009487", "0.009486"),
    ("pnorm(b)*b > -{}*exp(-b**2/2)/sqrt(2*pi)", (0, (-60, -20), 0), "1", "0.9997"),
    ("log(1 + b) <= {}*b", (0, "0:inf", 0), "1", "0.999999"),
    ("g(b + c) - g(b) <= {}*c", (0, (-1, 1), (0, 1)), "0.26", "0.2499"),
    ("cosh(b - c) >= 1 + {}*(b - c)**2", (0, (0, 1), (0, 1)), "0.45", "0.5001"),
    ("cosh(b) + cosh(c) - 2 >= {}*b*c", (0, (-1, 1), (-1, 1)), "0.9", "1.001"),
    ("E(g(z)*g(c*z + 1)) < {}", (0, 0, 2), "0.3835284", "0.3835283"),
    ("E(z*tanh(c*z)) < {}", (0, 0, ("15/16", 1)), "0.6058", "0.6057"),
    ("E(log(1 + exp(u))) < {}", (("3/4", 1), 0, 0), "0.8061", "0.806"),
    ("log(b) < {}*sqrt(b)", (0, "1:inf", 0), "0.736", "0.7357"),
    ("sqrt({} - b)**2 + b > 0", (0, (0, 3), 0), "3", "2.999"),
]
_WATCHED: dict[str, Any] = {"seconds": 3, "progress": lambda *_: None}


def _certified(text: str, ranges: tuple[Any, ...]) -> Any:
    from binmix.theory import certify

    return certify(text, norm=ranges[0], intercept=ranges[1], ranges={"c": ranges[2]}, **_WATCHED)


def _beyond_boxes() -> Iterator[Any]:
    from binmix import theory

    for text, ranges, *constants in _SHARP:
        yield [_certified(text.format(constant), ranges).verdict for constant in constants]
    for formula, values in (
        ("E(z**2*g(c*z + b) + tanh(u)**2)", {"c": (1, "1.1")}),
        ("E(g(z)*exp(c*z)) + erfc(9*c)*exp(81*c**2)", {"c": "3/4"}),
        ("E(abs(c*z - 1))", {"c": (0, "1/8")}),
    ):
        yield theory.enclose_formula(formula, "logit", "1/2", -1, values=values, bits=12)
    for formula, shifts, minimum in (
        ("b*g1(b)", None, False),
        ("b**4 - 3*b", (-2, 2), True),
        ("b/(1 + b) + g(b)", "0:inf", False),
        ("G0", (-1, 1), True),
        ("1/b", (-1, 2), False),
    ):
        found = theory.bound(
            formula, norm=1, intercept=shifts, minimum=minimum, digits=7, **_WATCHED
        )
        ends = [found.low, found.high, *map(float, found.exact)]
        yield Numbers(ends, 3e-7), bool(found), found.is_limit, sorted(found.to_dict())
        yield Numbers([*(found.at or {}).values()] * (not found.is_limit), 1e-3)


def false_proofs() -> list[str]:
    false = ((text.format(constant), ranges) for text, ranges, _, constant in _SHARP)
    return [text for text, ranges in false if _certified(text, ranges)]
