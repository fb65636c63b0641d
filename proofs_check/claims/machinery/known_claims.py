"""The steps themselves, on small claims whose truth is known.

The claims come in pairs where they can: a true one, and a false one that differs by little.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy as sp
from hypothesis import strategies as st

from ....theory.symbols import G, intercept, norm
from ...logic.certification import inequality
from ...logic.checks import OWN_CODE, Context, Step, claim, in_force
from ...logic.deduction import deduce
from ...logic.gate import vetted
from ...logic.hypotheses import Hypothesis
from ...logic.identities import identity
from ...logic.search import among_small_mixtures, for_all
from ...logic.steps import argue, confirm, refute
from .comparison import Finding, all_right

x, y = sp.symbols("x y", real=True)
n = sp.Symbol("n", integer=True)
_POLE = sp.Integral((y - x) ** -2, (y, 0, 1))
HOLDS, REFUTED, UNDECIDED = "holds", "refuted", "undecided"


class Known(NamedTuple):
    """``facts`` are hypotheses, and those after a slash are dropped. ``outcome`` is a verdict, and
    may go on with its evidence."""

    outcome: str
    statement: Any
    facts: Sequence[Any] = ()
    links: tuple[str, ...] = ()


_LOGIT, _PROBIT, _SKEWED = ("logit",), ("probit",), ("cloglog",)
_RELATIONS = (
    Known("holds symbolic", "(x - 10**8)**2 >= 0"),
    Known(REFUTED, "(x - 10**8)**2 >= 0.5"),
    Known(REFUTED, "(x - 1)**2 > 0"),
    Known(HOLDS, "x**2 > x", ["x > 1"]),
    Known(REFUTED, "x**2 > x", ["x >= 1"]),
    Known(REFUTED, "x**2 > x", ["/", "x > 1"]),
    Known(HOLDS, "x**2 < 2", ["-1.414 < x < 1.414"]),
    Known(REFUTED, "x**2 < 2", ["-1.414 < x < 1.4143"]),
    Known(REFUTED, "x**2 < 2", ["-1.4143 < x < 1.414"]),
    Known(HOLDS, "0 < x**2 + 1/x", ["x < -1.001"]),
    Known(REFUTED, "0 < x**2 + 1/x", ["x < -0.999"]),
    Known(REFUTED, "0 < x**2 < 1", ["0 < x < 2"]),
    Known(HOLDS, "abs(x - 1) + abs(x + 2) >= 3"),
    Known(REFUTED, "abs(x - 1) + abs(x + 2) > 3"),
    Known(REFUTED, "abs(2*x - 7) > 1e-9"),
    Known(HOLDS, "x*y > 0", ["x < 0", "y < 0"]),
    Known(REFUTED, "x*y > 0", ["x < 0", "y <= 0"]),
    Known(REFUTED, "x*y >= 0", ["x > 0"]),
    Known(HOLDS, "x*y**2 != 0", ["x != 0", "y > 0"]),
    Known(REFUTED, "x*y**2 != 0", ["x != 0"]),
    Known(HOLDS, "x > w", ["x > y", "y >= w"]),
    Known(REFUTED, "x > w", ["x >= y", "y >= w"]),
    Known(HOLDS, "x**2 > y**2", ["2*x > 2*y", "y > 0"]),
    Known(REFUTED, "x**2 > y**2", ["2*x > y", "y > 0"]),
    Known(HOLDS, "(x - 2)*(y + 1) > 0", ["x > 3", "y > -0.5"]),
    Known(REFUTED, "(x - 2)*(y + 1) > 0", ["x > 3", "y > -1.5"]),
    Known(HOLDS, "(x**2 + y)*w > 0", ["x**2 + y < 0", "w < 0"]),
    Known(REFUTED, "(x**2 + y)*w > 0", ["-x**2 - y < 0", "w < 0"]),
    Known(REFUTED, "x + y != 3.5", ["x == 2*y", "x > 1"]),
    Known(REFUTED, "abs(x - 3.7*y) > 0", ["y > 2"]),
    Known(HOLDS, "exp(x) + x**2 > 0"),
    Known(REFUTED, "exp(x) > 1 + x"),
    Known(HOLDS, "x/x > 0", ["x > 0"]),
    Known(UNDECIDED, "x/x > 0"),
    Known(UNDECIDED, "1/x**2 > 0"),
    Known(UNDECIDED, "sqrt(x)**2 >= 0"),
    Known(UNDECIDED, "log(x)**2 >= 0", ["x > -1"]),
    Known(UNDECIDED, "x < -5", ["x > 1", "x < 0"]),
    Known(HOLDS, sp.Implies(x > 1, x * y**2 >= 0)),
    Known(REFUTED, sp.Implies(x > -1, x * y**2 >= 0)),
    Known(HOLDS, (x > 0) | (x**2 + y**2 >= x)),
    Known(REFUTED, (x > 1) | (x < 1)),
    Known(REFUTED, n**2 > 2 * n + 1, [n > 1]),
    Known(HOLDS, "(x - 3)*(x - 4) >= 0", [sp.Contains(x, sp.S.Integers)]),
    Known(REFUTED, "(x - 3)*(x - 5) >= 0", [sp.Contains(x, sp.S.Integers)]),
    Known(HOLDS, "-oo < x < inf"),
    Known(UNDECIDED, sp.asin(x) + 1 > sp.asin(x), ["x > 0"]),
    Known(UNDECIDED, sp.Gt(sp.gamma(x) + 1, sp.gamma(x), evaluate=False), ["x == 0"]),
    Known(HOLDS, "E(exp(x*z)/(1 + z**2))**2 >= 0"),
    Known(UNDECIDED, "E(exp(x*z**2))**2 >= 0", ["x == 1"]),
    Known(UNDECIDED, "E(1/(z - x))**2 >= 0", ["x == 1"]),
    Known("holds symbolic", "0 < G0 < 1"),
    Known(HOLDS, "G1 > 0", links=_SKEWED),
    Known(HOLDS, "b*G2 <= 0", links=("logit", "probit")),
    Known(REFUTED, "b*G2 < 0", links=_LOGIT),
    Known(REFUTED, "G2 == 0", ["b == 0"], _SKEWED),
    Known(HOLDS, "G0 > 1/2", ["b > 0"], _LOGIT),
    Known(REFUTED, "G0 > 1/2", ["b >= 0"], _LOGIT),
    Known(HOLDS, "G3 < 0", ["b == 0"], _LOGIT),
    Known(REFUTED, "G3 < 0", ["b > 0"], _LOGIT),
    Known(REFUTED, "G1 > 0.3", ["b == 0"], _PROBIT),
    Known(HOLDS, "G1*G3 < G2**2", links=_PROBIT),
    Known(UNDECIDED, "G0 >= 1/2", ["b == 0", "norm == 0"]),
)
_EQUALITIES = (
    Known("holds symbolic", ("(x + y)**2", "x**2 + 2*x*y + y**2")),
    Known(REFUTED, ("(x + y)**2", "x**2 + 2*x*y + y**2 + 1e-30")),
    Known(REFUTED, ("x*y*w*(x - y)", "0")),
    Known(HOLDS, ("sqrt(x**2)", "x"), ["x > 0"]),
    Known(REFUTED, ("sqrt(x**2)", "x"), ["x > -1e-9"]),
    Known(HOLDS, ("abs(x - 1)", "1 - x"), ["x <= 1"]),
    Known(REFUTED, (sp.sign(3 * x - 1), -1), ["x <= 1/3"]),
    Known(HOLDS, (sp.Max(x, y), x), ["x > y"]),
    Known(REFUTED, (sp.Max(x, y), x), ["x > 0"]),
    Known(HOLDS, (sp.Piecewise((0, x < 0), (x, True)), x), ["x > 1"]),
    Known(REFUTED, (sp.Piecewise((0, x < 0), (x, True)), x)),
    Known(HOLDS, ("log(x*y)", "log(x) + log(y)")),
    Known(REFUTED, ("sqrt(x*y)", "sqrt(abs(x))*y/sqrt(abs(y))")),
    Known(HOLDS, ("x**2", "4*y**2"), ["x == 2*y"]),
    Known(REFUTED, ("x**2", "2*y**2"), ["x == 2*y"]),
    Known(HOLDS, ("x**4", "4"), ["x**2 == 2"]),
    Known(HOLDS, ("1/x - 1/(x + 1)", "1/(x*(x + 1))")),
    Known(UNDECIDED, ("sqrt(x)*sqrt(-x - 1)", "sqrt(-x - 1)*sqrt(x)")),
    Known(UNDECIDED, (1 / ((x + 1) ** 2 - x**2 - 2 * x - 1),) * 2),
    Known(UNDECIDED, ("abs(x)", "x"), ["x > 1", "x < 0"]),
    Known(HOLDS, ([x, [y, 1]], [x, [y, sp.sin(x) ** 2 + sp.cos(x) ** 2]])),
    Known(REFUTED, (sp.Matrix([x, y, 1]), sp.Matrix([x, y, 2]))),
    Known(REFUTED, (sp.ones(2, 3), sp.ones(3, 2))),
    Known(REFUTED, ([[x] * 3] * 2, [[x] * 2] * 3)),
    Known(REFUTED, ([[[x] * 3] * 2] * 2, [[[x] * 2] * 3] * 2)),
    Known(REFUTED, ([[x, x], [x, x, x]], [[x, x, x], [x, x]])),
    Known(HOLDS, ([[x, y]], [[x], [y]])),
    Known(HOLDS, ([[x, y], [1, 2]], [x, y, 1, 2])),
    Known(HOLDS, (G(2), -intercept * G(1) / (1 + norm**2)), links=_PROBIT),
    Known(REFUTED, (G(2), -intercept * G(1) / (1 + norm**2)), links=("probit", "logit")),
    Known(HOLDS, ("G4", "0"), ["b == 0"], _LOGIT),
    Known(REFUTED, ("G4", "0"), ["b >= 0"], _LOGIT),
    Known(REFUTED, ("G4", "0"), ["b == 0"], _SKEWED),
    Known(HOLDS, ("E(z*g(u))", "norm*G1")),
    *(
        Known(UNDECIDED, (sp.Derivative(kinked, x), 0), ["x == 0"])
        for kinked in (sp.Max(x, 0), sp.floor(x), sp.Piecewise((1, x >= 0), (0, True)))
    ),
    Known(HOLDS, ("E((g(u) + 1)**2)", "E(g(u)**2) + 2*G0 + 1")),
    Known(HOLDS, (_POLE, 1 / (x - 1) - 1 / x), ["x > 1"]),
    Known(UNDECIDED, (_POLE, 1 / (x - 1) - 1 / x), ["0 < x < 1"]),
    Known(REFUTED, (sp.Integral(sp.sin(sp.pi * x), (x, 0, 1)), 0), [sp.Eq(x, sp.floor(x))]),
    Known(UNDECIDED, (sp.Sum(1, (n, 1, x)), x), ["x < -1"]),
    Known(UNDECIDED, (sp.Derivative(abs(x), x), 0), ["x == 0"]),
    Known(UNDECIDED, (sp.Integral(G(1), (intercept, 0, 1)), G(1))),
    Known(REFUTED, (sp.Piecewise((sp.sqrt(x), x >= 0), (0, True)), sp.sqrt(abs(x)))),
)
_BOX = {"norm": (1, 2), "intercept": ("1/2", 1)}
_INEQUALITIES = (
    Known("holds certified", ("G2 < 0", _BOX), links=("logit", "probit")),
    Known(REFUTED, ("G0 < 0.8", _BOX), links=("logit", "cloglog")),
    Known(HOLDS, ("G0 > 0.55", {"norm": 1}), ["1/2 <= b <= 1"], _LOGIT),
    Known(REFUTED, ("G0 > 0.55", {"norm": 1}), ["0 <= b <= 1"], _LOGIT),
    Known(REFUTED, ("G0 < 0.75", {"norm": 1}), ["0 <= b <= 2"], _LOGIT),
    Known(UNDECIDED, ("G0 > 0.55", _BOX), ["/", "1/2 <= b <= 1"], _LOGIT),
    Known(UNDECIDED, ("G0 > 0.55", _BOX), ["0 <= b <= 1", "1 <= norm <= 2"], _LOGIT),
    Known(UNDECIDED, ("G0 > 0.55", _BOX), ["b > 2"], _LOGIT),
    # It fails only on the box's edge, which the hypothesis leaves out.
    Known(HOLDS, ("G2 < 0", {"norm": 1}), ["0 < b < 1"], _LOGIT),
)


def _is_small(case: int) -> bool:
    return case < 7


def _forgets_false(case: int) -> bool | None:  # type: ignore[return]  # noqa: RET503
    if case > 0:
        return True


def _by_hand(witness: dict[str, Any]) -> Callable[[Context], Step]:
    return lambda _: refute("it fails", True, "numeric", witness=witness)


def _sampled(cases: Any, test: Callable[[Any], object]) -> Callable[[Context], Step]:
    return lambda context: for_all("it is sampled", cases, test, context)


def _given(*earlier: str) -> Callable[[Context], Step]:
    def check(context: Context) -> Step:
        for fact in earlier:
            deduce("a lemma", fact, context)
        return deduce("it follows", "y*(x - 1) > 0", context, given=["x > 1"], decisive=True)

    return check


def _shown_for(narrow: Any) -> Callable[[Context], Step]:
    def check(context: Context) -> Step:
        deduce("a lemma", narrow**4 + 2 * narrow >= -1, context)
        return deduce("it is given", "x**4 + 2*x >= -1", context, given=["x**4 + 2*x >= -1"])

    return check


def _among_mixtures(context: Context) -> Step:
    return among_small_mixtures("M1 ≠ 0", lambda at: (at.weights @ at.coef).any(), context)


_DIGITS = st.sampled_from(range(10))
_NAMED = st.fixed_dictionaries({"x": _DIGITS})
_SMALL = Hypothesis("small", "it is small", test=_is_small)
_SINGLE = Hypothesis("single", "K = 1", test=lambda theta: theta.n_components == 1)
_AT_ZERO = {"norm": 0, "intercept": 0}
_OTHERS = (
    Known("holds numeric", _sampled(_DIGITS, lambda case: case < 10)),
    Known(REFUTED, _sampled(_DIGITS, _is_small)),
    Known(HOLDS, _sampled(_DIGITS, _is_small), [_SMALL]),
    Known(UNDECIDED, _sampled(st.integers(0, 6), _is_small), ["/", _SMALL]),
    Known(UNDECIDED, _sampled(_DIGITS, _is_small), [Hypothesis("vague", "it is nice")]),
    Known(UNDECIDED, _sampled(_DIGITS, _forgets_false)),
    Known(UNDECIDED, _sampled(_DIGITS, lambda case: 1 / case > 0)),
    Known(HOLDS, _sampled(_NAMED, lambda case: case["x"] < 7), ["x < 7"]),
    Known(REFUTED, _sampled(_NAMED, lambda case: case["x"] < 7), ["x <= 7"]),
    Known(REFUTED, _among_mixtures),
    Known(UNDECIDED, _among_mixtures, [_SINGLE]),
    Known("refuted numeric", _by_hand({"x": 2}), ["x > 1"]),
    Known(UNDECIDED, _by_hand({"x": 1}), ["x > 1"]),
    Known(UNDECIDED, _by_hand({"at": {"x": 2, "y": -1}}), ["x > 1", "y > 0"]),
    Known("refuted argued", _by_hand({"y": 1}), ["x > 1"]),
    Known(UNDECIDED, _by_hand({"case": 8}), [_SMALL]),
    Known(UNDECIDED, _by_hand({"n": 1.5}), [n > 1]),
    Known(UNDECIDED, _by_hand({"x": 0.1}), ["x > 0.1"]),
    Known(UNDECIDED, _by_hand({"x": 2**0.5}), ["x**2 != 2"]),
    Known(REFUTED, _by_hand({"x": 3**0.5}), ["x**2 != 2"]),
    Known(REFUTED, _by_hand(_AT_ZERO | {"G1": 0.25}), links=_LOGIT),
    Known(UNDECIDED, _by_hand(_AT_ZERO | {"G1": 0.2501}), links=_LOGIT),
    Known(UNDECIDED, _by_hand(_AT_ZERO | {"G1": 0.2499}), links=_LOGIT),
    Known(UNDECIDED, _by_hand(_AT_ZERO | {"link": "probit"}), links=_LOGIT),
    Known("holds symbolic", _given("x > 1"), ["x > 2", "y > 0"]),
    Known("holds symbolic", _given(), ["x > 2", "y > 0"]),
    Known("holds argued", lambda c: deduce("", "x**2 > 1", c, given=["x > 1"])),
    Known(UNDECIDED, _given(), ["y > 0"]),
    Known("holds argued", _shown_for(sp.Symbol("x", integer=True))),
    Known("holds argued", _shown_for(sp.Symbol("x", positive=True))),
    Known("holds argued", lambda context: argue("so", context, uses=["small"]), [_SMALL]),
    Known(UNDECIDED, lambda context: argue("so", context, uses=["small"]), ["/", _SMALL]),
    Known(UNDECIDED, lambda _: confirm("", False, "numeric")),
    Known(UNDECIDED, lambda _: confirm("", None, "numeric", witness={"x": 1})),
    Known(UNDECIDED, lambda _: refute("", False, "numeric", witness={"x": 1})),
    Known(UNDECIDED, lambda context: deduce("", "x > 0", context)),
    Known(UNDECIDED, lambda context: identity("", "x", "-x", context)),
    Known(UNDECIDED, lambda c: inequality("", "G2 > 0", context=c, norm=1, intercept=1)),
)


def _context(known: Known) -> Context:
    facts = [*known.facts, "/"]
    named = [
        fact if isinstance(fact, Hypothesis) or fact == "/" else Hypothesis(f"F{i}", "", [fact])
        for i, fact in enumerate(facts)
    ]
    kept = [each for each in named[: facts.index("/")] if isinstance(each, Hypothesis)]
    dropped = [each for each in named[len(kept) :] if isinstance(each, Hypothesis)]
    return Context(links=known.links, examples=20, hypotheses=tuple(kept), dropped=tuple(dropped))


def _findings(claims: Sequence[Known], make: Callable[[Any, Context], Step]) -> Iterator[Finding]:
    for number, known in enumerate(claims, 1):
        with in_force(context := _context(known)):
            step = vetted(make(known.statement, context), context)
        yield Finding(
            f"claim {number}, {known.statement} under {[*map(str, known.facts)]},",
            f"{step.verdict} {step.evidence}".startswith(known.outcome),
            f"is {step.verdict} ({step.evidence}), not {known.outcome}: {step.detail}",
        )


@claim(
    "known-claims",
    "Each kind of step gives the right verdict on claims whose truth is known, and is undecided "
    "where a formula lacks a value or a witness breaks a hypothesis.",
    source=OWN_CODE,
)
def known_claims(_: Context) -> Iterator[Step]:
    yield all_right(
        "deduce tells true relations from near misses",
        _findings(_RELATIONS, lambda it, context: deduce("", it, context, decisive=True)),
    )
    yield all_right(
        "identity does the same for equalities",
        _findings(_EQUALITIES, lambda it, _: identity("", it[0], it[1], decisive=True)),
    )
    yield all_right(
        "inequality takes its box from the hypotheses, and says when it covers less",
        _findings(_INEQUALITIES, lambda it, _: inequality("", it[0], decisive=True, **it[1])),
    )
    yield all_right(
        "sampled cases, witnesses made by hand and given facts count only where they may",
        _findings(_OTHERS, lambda check, context: check(context)),
    )
