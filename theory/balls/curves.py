"""A function h on the whole line that is to be smoothed: how fast it grows, and where it tends.

All of it is proved from the formula. A link needs none of that for its G_j, as it rises in [0, 1].
"""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import sympy as sp
from flint import arb

from ..errors import ExpressionError
from ..expressions.normal_tails import FAR_ARGUMENT, tail_form
from ..links.links import Link
from ..symbols import z
from .arithmetic import precision
from .expansions import ONE, Far, logarithm_of, size_of
from .gaussian import Growth
from .intervals import Interval, NoBoundError, interval_of

BITS = 128
_STARTS = (8, 64, 1024)
_FIRST_PANELS = 32
_MAX_PANELS = 1000
# Pairs (k, p) for the envelopes (1 + |x|)^k exp(p|x|), in the order in which they are tried.
_ENVELOPES = [(0, 0), *((k, 0) for k in (1, 2, 4, 8, 16)), *((0, p) for p in (1, 2, 4, 8, 16))]


class Envelope(NamedTuple):
    """|h(x)| ≤ size · (1 + |x|)^power · exp(rate·|x|) for every x."""

    size: arb
    power: int
    rate: int

    def growth(self, scales: arb, shifts: arb) -> Growth:
        """Of z ↦ h(az + c), for every a and c in these balls.

        1 + |c| + |az| ≤ (1 + |c| + k|a|) max(1, |z|/k), and (|z|/k)^k ≤ exp(|z|/2).
        """
        scale, shift = scales.abs_upper(), shifts.abs_upper()
        size = (
            self.size * (1 + shift + self.power * scale) ** self.power * (self.rate * shift).exp()
        )
        return Growth(size.upper(), (self.rate * scale + bool(self.power) / 2).upper())


class Curve(sp.AtomicExpr):  # type: ignore[misc]
    """A formula in z, as one part of another formula. ``link`` is set if it is a link."""

    expression: sp.Expr
    link: Link | None
    is_commutative = True
    is_number = False

    def __new__(cls, source: "sp.Expr | Link") -> Any:
        self = super().__new__(cls)
        self.link = source if isinstance(source, Link) else None
        self.expression = source.expression if isinstance(source, Link) else source
        return self

    def __getnewargs__(self) -> tuple["sp.Expr | Link"]:
        return (self.link or self.expression,)

    def _hashable_content(self) -> tuple[sp.Expr, bool]:
        return self.expression, self.link is None

    def _sympystr(self, printer: Any) -> str:
        return "g" if self.link else f"(z ↦ {printer._print(self.expression)})"

    @cached_property
    def envelope(self) -> Envelope | None:
        return Envelope(arb(1), 0, 0) if self.link else envelope_of(self.expression)

    def growth(self, scales: arb, shifts: arb) -> Growth:
        if self.envelope is None:
            raise NoBoundError(f"no bound was found on the growth of {self.expression}")
        return self.envelope.growth(scales, shifts)

    def form_on(self, points: arb) -> sp.Expr:
        """The formula that keeps most precision there."""
        return self.expression if self.link else form_on(self.expression, {z: Interval(points)})


def form_on(formula: sp.Expr, values: dict[sp.Expr, Interval]) -> sp.Expr:
    return tail_form(formula, lambda argument: far_side(argument, values))


def far_side(argument: sp.Expr, values: dict[sp.Expr, Interval]) -> int:
    """1 or -1 if it lies far out on that side. Any doubt gives 0, which only leaves a formula as it
    is; so does a mean, or a symbol without a range."""
    try:
        found = interval_of(argument, values)
    except (NoBoundError, ExpressionError):
        return 0
    return found.sign if abs(found).lower > FAR_ARGUMENT else 0


def half_line(side: int, start: "int | arb") -> Interval:
    right = Interval(start, arb.pos_inf())
    return right if side > 0 else -right


@lru_cache(maxsize=256)
def envelope_of(function: sp.Expr) -> Envelope | None:
    """None if it may lack a value somewhere, or outgrow every exponential."""
    with precision(BITS):
        for start in _STARTS:
            try:
                sides = [Far({z: half_line(side, start)}, {}) for side in (-1, 1)]
                for power, rate in _ENVELOPES:
                    ratio = function * sp.Abs(z) ** -power * sp.exp(-rate * sp.Abs(z))
                    size = max(abs(far.range(ratio)).upper for far in sides)
                    if size.is_finite():
                        inside = _greatest_ratio(function, start, power, rate)
                        return Envelope(max(size, inside), power, rate)
            except (NoBoundError, ExpressionError):
                continue
    return None


def _greatest_ratio(function: sp.Expr, reach: int, power: int, rate: int) -> arb:
    step = arb(2 * reach) / _FIRST_PANELS
    panels = [Interval(n * step - reach, (n + 1) * step - reach) for n in range(_FIRST_PANELS)]
    greatest = arb(0)
    for _ in range(_MAX_PANELS):
        if not panels:
            return greatest
        panel = panels.pop()
        try:
            size = abs(interval_of(form_on(function, {z: panel}), {z: panel})).upper
        except NoBoundError:
            size = arb.pos_inf()
        if size.is_finite():
            least = abs(panel).lower
            greatest = max(greatest, (size / (1 + least) ** power / (rate * least).exp()).upper())
        else:
            middle = ((panel.lower + panel.upper) / 2).mid()
            panels += [Interval(panel.lower, middle), Interval(middle, panel.upper)]
    raise NoBoundError(f"{function} may lack a value near {panels[-1]}")


class Asymptote(NamedTuple):
    """On one side, h less the polynomial and terms K exp(px) is about |x|^power exp(rate·|x|)."""

    polynomial: sp.Expr
    exponentials: tuple[tuple[sp.Expr, sp.Expr], ...]
    power: sp.Expr
    rate: sp.Expr


@lru_cache(maxsize=256)
def asymptote(function: sp.Expr, side: int, max_exponentials: int = 0) -> Asymptote:
    """Only a choice of terms: what is built on it bounds the rest by itself."""
    with precision(BITS):
        far = Far({z: half_line(side, 2**20)}, {})
        terms, polynomial = dict(far.expand(function)), sp.S.Zero
        for degree in range(3):
            scale = frozenset({(logarithm_of(z), sp.Integer(degree))}) if degree else ONE
            if scale in terms and terms[scale].is_number:
                polynomial += terms.pop(scale) * (side * z) ** degree
        exponentials: list[tuple[sp.Expr, sp.Expr]] = []
        while len(terms) > 1 and len(exponentials) < max_exponentials:
            scale = far.leader(terms)
            rate = dict(scale).get(size_of(z), z)
            if not (len(scale) == 1 and rate.is_number and terms[scale].is_number):
                break
            exponentials.append((terms.pop(scale), side * rate))
        first: dict[object, sp.Expr] = dict(far.leader(terms)) if terms else {None: z}
    power, rate = (first.pop(base, sp.S.Zero) for base in (logarithm_of(z), size_of(z)))
    if first or not (power.is_number and rate.is_number):
        power, rate = sp.S.Zero, sp.S.NegativeOne
    return Asymptote(polynomial, tuple(exponentials), power, rate)
