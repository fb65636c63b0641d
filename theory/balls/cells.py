"""Taylor models of formulas on a cell: a finite range, or one value, for each variable."""

from collections.abc import Callable, Iterable, Mapping

import sympy as sp
from flint import arb

from ..expressions.normal_tails import gathered
from ..symbols import z
from .arithmetic import enclose, precision
from .curves import far_side, form_on
from .heat import Heat
from .integrands import general_mean
from .intervals import Interval, NoBoundError, interval_of
from .means import Smoothed, lifted, means_in
from .points import smoothed_at_point, working_bits
from .taylor_models import TaylorModel, modelled, space_of

# Of λ and b together, before the point. An integral takes a panel for each such bit.
_MAX_SIZE_BITS = 1024


class Cell:
    """Formulas as ``for_link`` gives them, where each symbol lies in its range.

    The variables of the models run over the ``sides``, in their order. ``constants`` gives each
    further symbol to so many bits. Means get an absolute error of about 2^-bits at the centre.
    Models are made for ``spare`` more derivatives than are asked for.
    """

    def __init__(
        self,
        sides: Mapping[sp.Expr, Interval],
        bits: int,
        constants: Callable[[int], Mapping[sp.Expr, arb]] = lambda _: {},
        spare: int = 0,
    ) -> None:
        self.sides, self.bits, self.constants, self.spare = dict(sides), bits, constants, spare
        self.space = space_of(len(sides))
        self.values = {s: self.space.linear(value) for s, value in constants(bits + 64).items()}
        self.ranges = {s: Interval(model.polynomial[0]) for s, model in self.values.items()}
        self.ranges |= self.sides
        for axis, (symbol, side) in enumerate(sides.items()):
            centre = ((side.lower + side.upper) / 2).mid()
            radius = (side.upper - centre).max(centre - side.lower).upper()
            self.values[symbol] = self.space.linear(centre, *[0] * axis, radius)
        self.heats: dict[tuple[sp.Expr, ...], Heat] = {}
        self.failure = ""
        self._models: dict[sp.Expr, TaylorModel] = dict(self.values)

    def prepare(self, formulas: Iterable[sp.Expr]) -> None:
        """Model their means together, so that all orders come from one integral."""
        usable = (formula for formula in formulas if not formula.has(sp.nan, sp.zoo, sp.I))
        self._model_means(means_in(sp.Tuple(*map(self.in_tail_form, usable))))

    def model(self, formula: sp.Expr) -> TaylorModel:
        """Not finite if there is none."""
        means = means_in(formula)
        self._model_means(means)
        if self.sides:
            return modelled(formula, self._models, self.space)
        if formula not in self._models:
            balls = {part: self._models[part].polynomial[0] for part in (*self.values, *means)}
            is_finite = all(ball.is_finite() for ball in balls.values())
            self._models[formula] = self.space.linear(
                enclose(formula, balls) if is_finite else arb.nan()
            )
        return self._models[formula]

    def range(self, formula: sp.Expr) -> Interval:
        """By the model and by intervals, which do better at an exact end or on a wide cell."""
        found = Interval(*self.model(formula).range[:2])
        if found.sign and self.model(formula).polynomial[0].rad() * 1024 < abs(found).lower:
            return found
        means = {mean: Interval(*self._models[mean].range[:2]) for mean in means_in(formula)}
        if not all(values.is_finite() for values in means.values()):
            return found
        try:
            return found & interval_of(formula, self.ranges | means)
        except NoBoundError:
            return found

    def in_tail_form(self, formula: sp.Expr) -> sp.Expr:
        """The same function, written so that a normal tail keeps its relative precision here."""
        closed = {}
        for mean in means_in(formula):
            if isinstance(mean, Smoothed) and (form := mean.closed_form()) is not None:
                _, _, scale, shift = mean.args
                if far_side(shift / sp.sqrt(8 + 8 * scale**2), self.ranges):
                    closed[mean] = form
        plain, means = lifted(formula.xreplace(closed))
        written = form_on(plain, self.ranges)
        return (gathered(written) if closed else written).xreplace(dict(means))

    def _model_means(self, means: Iterable[sp.Expr]) -> None:
        families: dict[tuple[sp.Expr, ...], dict[int, sp.Expr]] = {}
        for mean in (mean for mean in means if mean not in self._models):
            if isinstance(mean, Smoothed):
                curve, order, scale, shift = mean.args
                families.setdefault((curve, scale, shift), {})[int(order)] = mean
            else:
                self._models[mean] = self._general(mean.integrand)
        for family, members in families.items():
            curve, scale, shift = family
            try:
                models = self._smoothed(family, sorted(members))
            except NoBoundError as error:
                self.failure, models = str(error), [self.space.linear(arb.nan())] * len(members)
            for order, model in zip(sorted(members), models, strict=True):
                # At a kink no derivative bounds the remainder, if the scale may be 0.
                is_rough = not (order or curve.link or model.is_finite())
                integrand = curve.expression.xreplace({z: scale * z + shift}) if is_rough else None
                self._models[members[order]] = self._general(integrand) if is_rough else model

    def _smoothed(self, family: tuple[sp.Expr, ...], orders: list[int]) -> list[TaylorModel]:
        curve, *line = family
        scale, shift = map(self.model, line)
        if not abs(scale.ball()) + abs(shift.ball()) < arb((1, _MAX_SIZE_BITS)):
            raise NoBoundError("the argument of a mean is too large, or may have no value")
        is_fixed = not (
            sp.Tuple(*line).free_symbols & self.sides.keys() or any(map(means_in, line))
        )
        if is_fixed and abs(scale.polynomial[0]) > 0:
            bits = working_bits(orders[-1], abs(scale.ball()), shift.ball(), self.bits)
            bits += curve.growth(scale.ball(), shift.ball()).bits()
            with precision(bits):
                point = [enclose(part, self.constants(bits)) for part in line]
            values = smoothed_at_point(curve, orders[-1], point[0], point[1], self.bits)
            return [self.space.linear(values[order]) for order in orders]
        heat = self.heats.get(family)
        if heat is None or not set(orders) <= set(heat.orders):
            wanted = {order + more for order in orders for more in range(self.spare + 1)}
            wanted |= set(heat.orders if heat else ())
            heat = self.heats[family] = Heat(curve, sorted(wanted), scale, shift, self.bits)
        return [heat.model(order) for order in orders]

    def _general(self, integrand: sp.Expr) -> TaylorModel:
        plain, inner = lifted(integrand)
        parts = {s: s for s in sp.ordered(plain.free_symbols - {z})} | dict(inner)
        models = {symbol: self.model(part) for symbol, part in parts.items()}
        ranges = {symbol: self.range(part) for symbol, part in parts.items()}
        try:
            if all(values.is_finite() for values in ranges.values()):
                return general_mean(plain, models, ranges, self.space, self.bits)
        except NoBoundError as error:
            self.failure = str(error)
        return self.space.linear(arb.nan())
