"""The symbols that all formulas share. Their names are valid identifiers in every back end."""

from functools import wraps
from typing import Any

import sympy as sp

from .errors import DomainError
from .jumps import may_hide_a_jump, with_signs

z = sp.Symbol("z", real=True)
"""The argument of a link, and the standard normal variable, as a real SymPy symbol."""

weight = sp.Symbol("weight", positive=True)
"""The weight ω of one component, as a positive SymPy symbol."""

# Were it positive, SymPy would turn `norm > 0` into True, though a range may start at 0.
norm = sp.Symbol("norm", nonnegative=True)
"""The length λ = ‖β‖ of one component's slope, as a SymPy symbol that is not negative."""

intercept = sp.Symbol("intercept", real=True)
"""The intercept b of one component, as a real SymPy symbol."""

MODEL_NAMES = {
    **dict.fromkeys(("norm", "λ", "lambda"), norm),
    **dict.fromkeys(("intercept", "b"), intercept),
    **dict.fromkeys(("weight", "ω"), weight),
}
"""In a claim about the model, a user's own symbol with one of these names stands for ours."""

coef = sp.IndexedBase("coef", real=True)
"""The slope β of one component."""

x = sp.IndexedBase("x", real=True)
successes, failures = sp.symbols("successes failures", nonnegative=True)
"""One observation: its covariates, and y and 1 - y (or the counts among its trials)."""

ENTRY_INDICES = sp.symbols("i j l", integer=True)
"""The indices of the paper's three moments. ``entry_indices`` goes on from them."""

coordinate = sp.Symbol("m", integer=True)
"""The coordinate of β in which a derivative is taken."""

first = sp.Symbol("first", positive=True)
second, third = sp.symbols("second third", real=True)
"""One component's ωλG1, ωλ²G2 and ωλ³G3."""

log_component, log_component_slope, log_mixture = sp.symbols(
    "log_component log_component_slope log_mixture", real=True
)
"""One component's log-likelihood, its derivative in the linear predictor, and the mixture's."""


MAX_ORDER = 20
"""The highest j for which G_j is evaluated."""


def G(order: int, component: object = None) -> sp.Symbol:
    """Give the symbol for G_j = E g^(j)(λZ + b), with Z standard normal.

    Without a component it is a function of ``norm`` and ``intercept`` for SymPy's ``diff`` and
    ``subs``. For ``xreplace``, ``solve``, ``integrate``, ``limit`` and ``series`` it is a constant.
    ``diff`` and ``subs`` refuse a symbol of your own that is named like those two, such as ``b``.

    Parameters
    ----------
    order : int
        The order j of the derivative.
    component : int or str, optional
        The component that it belongs to, where there are several.

    Returns
    -------
    sympy.Symbol

    Examples
    --------
    >>> from binmix.theory import G, intercept, norm
    >>> G(1) * G(3) - G(2)**2, G(3, 1)
    (G1*G3 - G2**2, G3_1)
    >>> G(0).diff(norm), G(0).subs(intercept, -intercept)
    (G2*norm, E(g(0, -intercept + norm*z)))
    """
    if component is None:
        return _Smoothed(f"G{order}", real=True)
    return sp.Symbol(f"G{order}_{component}", real=True)


class _Smoothed(sp.Symbol):  # type: ignore[misc]
    """``Mean(g(j, norm*z + intercept))`` as a symbol, so that it can be a polynomial's variable."""

    __slots__ = ()

    @classmethod
    def class_key(cls) -> Any:
        return sp.Symbol.class_key()

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return {self, norm, intercept}

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        order = int(self.name[1:])
        rules = {self: sp.S.One, intercept: G(order + 1), norm: norm * G(order + 2)}
        return rules.get(variable, sp.S.Zero)

    _eval_derivative_n_times = sp.Basic._eval_derivative_n_times

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        _refuse_namesake(old, self)
        if old not in (norm, intercept):
            return None
        _refuse_capture(new)
        return Mean(g(int(self.name[1:]), (norm * z + intercept).xreplace({old: new})))


def _refuse_namesake(variable: Any, formula: Any) -> None:
    """To SymPy a G_j is constant in a user's own b or λ, which a step then takes for ours."""
    if not isinstance(variable, sp.Symbol) or variable.is_Dummy:
        return
    ours = MODEL_NAMES.get(variable.name)
    if ours not in (norm, intercept) or variable == ours:
        return
    if any(ours in mean.free_symbols for mean in formula.atoms(_Smoothed, Mean)):
        raise DomainError(
            f"the G_j depend on binmix's symbol for the {ours}, and SymPy would take them for "
            f"constants in your own symbol {variable}; use `from binmix.theory import {ours}`, "
            "or give your symbol another name if it means something else"
        )


def _guard_derivatives() -> None:
    """SymPy gives 0 for a variable that is not among the free symbols, and asks no part first.

    So no method of a G_j sees ``(2*G(0)).diff(b)``, and only the constructor can refuse it.
    A formula without a G_j or a mean passes untouched.
    """
    construct = sp.Derivative.__new__

    @wraps(construct)
    def guarded(cls: Any, expr: Any, *variables: Any, **options: Any) -> Any:
        if options.get("evaluate") and isinstance(expr, sp.Basic | sp.MatrixBase):
            for variable in sp.flatten(variables):
                _refuse_namesake(variable, expr)
        return construct(cls, expr, *variables, **options)

    sp.Derivative.__new__ = staticmethod(guarded)


_guard_derivatives()


def entry_indices(order: int) -> tuple[sp.Symbol, ...]:
    """The indices of an entry of the tensor of this order: i, j, l, n4, n5, ..."""
    further = (sp.Symbol(f"n{place}", integer=True) for place in range(4, order + 1))
    return (*ENTRY_INDICES[:order], *further)


def order_of(symbol: sp.Basic) -> int | None:
    """j if ``symbol`` is ``G(j)``, otherwise None."""
    name = getattr(symbol, "name", "")
    return int(name[1:]) if name.startswith("G") and name[1:].isdecimal() else None


class g(sp.Function):  # type: ignore[misc]
    """A derivative of an unspecified link, as the SymPy function ``g(j, u)``.

    Parameters
    ----------
    *args : int and sympy.Expr
        The order j of the derivative, and the point u at which it is taken.

    Examples
    --------
    >>> from binmix.theory import g, intercept, norm, z
    >>> g(0, norm*z + intercept).diff(z)
    norm*g(1, intercept + norm*z)
    """

    nargs = 2
    is_number = False  # It has a value only once a link is chosen.

    def _eval_is_real(self) -> bool | None:
        return self.args[1].is_real or None

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        """Give the next derivative of the link, which SymPy's ``diff`` asks for.

        Parameters
        ----------
        argindex : int, default=2
            Has no effect, since only u can vary.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> from binmix.theory import g, z
        >>> g(1, z).fdiff()
        g(2, z)
        """
        order, argument = self.args
        return self.func(order + 1, argument)


class h(sp.Function):  # type: ignore[misc]
    """``h(j, u)`` is the j-th derivative of the mirrored link, h(u) = 1 - g(-u)."""

    nargs = 2
    fdiff = g.fdiff


class Mean(sp.Expr):  # type: ignore[misc]
    """The mean of an expression over a standard normal ``z``, which is ``E(...)`` in text.

    Parameters
    ----------
    integrand : sympy.Expr
        In ``z``, which the mean binds, and any other symbols.

    Examples
    --------
    >>> from binmix.theory import Mean, g, intercept, norm, z
    >>> Mean(g(0, norm*z + intercept)**2).diff(intercept)
    E(2*g(0, intercept + norm*z)*g(1, intercept + norm*z))
    >>> Mean(g(1, norm*z + intercept))
    G1
    """

    is_commutative = True
    is_real = True
    is_number = False

    def __new__(cls, integrand: sp.Expr) -> Any:
        integrand = sp.sympify(integrand, strict=True)
        if isinstance(integrand, g):
            order, argument = integrand.args
            if order.is_Integer and argument == norm * z + intercept:
                return G(int(order))
        elif not any(symbol.name == z.name for symbol in integrand.free_symbols):
            return integrand
        return super().__new__(cls, integrand)

    @property
    def integrand(self) -> sp.Expr:
        """What is averaged."""
        return self.args[0]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """Those of the integrand, but for ``z``."""
        return {symbol for symbol in self.integrand.free_symbols if symbol.name != z.name}

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        if variable.name == z.name:
            return sp.S.Zero
        integrand = with_signs(self.integrand, z)
        if may_hide_a_jump(integrand, lambda part: _has_moving_zero(part, variable)):
            raise DomainError(
                f"cannot differentiate {self}, as its integrand may jump; write a jump as a "
                "factor x/abs(x), where x is linear in z"
            )
        slope, jumps = integrand.diff(variable), sp.S.Zero
        # A jump that moves adds its height times the density there.
        for spike in slope.atoms(sp.DiracDelta):
            rate, unknown = spike.args[0].diff(z), sp.Dummy()
            height = slope.xreplace({spike: unknown}).diff(unknown)
            if rate == 0 or rate.has(z) or height.has(sp.DiracDelta, sp.sign, unknown):
                raise DomainError(f"cannot differentiate {self} across its jump")
            place = -spike.args[0].subs(z, 0) / rate
            jumps += (height * sp.exp(-(z**2) / 2)).subs(z, place) / sp.sqrt(2 * sp.pi) / abs(rate)
            slope = slope.xreplace({spike: sp.S.Zero})
        return Mean(slope) + jumps

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        _refuse_namesake(old, self)
        if z in old.free_symbols:
            return self
        if isinstance(old, _Smoothed) and new.is_number and self._is_at_a_point(old):
            return new
        if old.free_symbols & self.free_symbols:
            _refuse_capture(new)
        return None

    def _is_at_a_point(self, smoothed: sp.Symbol) -> bool:
        """Is it that G_j with a number for λ or b? A point's values may be put in one by one."""
        if not (isinstance(self.integrand, g) and self.integrand.args[0] == order_of(smoothed)):
            return False
        argument = self.integrand.args[1]
        parts = (argument.diff(z), norm), (argument.subs(z, 0), intercept)
        return all(part.is_number or part == symbol for part, symbol in parts)

    def _sympystr(self, printer: Any) -> str:
        return f"E({printer._print(self.integrand)})"

    def _latex(self, printer: Any) -> str:
        return rf"\mathrm{{E}}\left[{printer._print(self.integrand)}\right]"


def _has_moving_zero(part: sp.Expr, variable: sp.Symbol) -> bool:
    """Whether it may be 0 at a z that depends on the variable."""
    constant, term = part.as_coeff_Add()
    factor, inner = term.as_coeff_Mul()
    ranges = {sp.erf: (-1, 1), sp.tanh: (-1, 1), sp.erfc: (0, 2)}
    of_link = {0: (0, 1), 1: (0, sp.oo)}.get(inner.args[0]) if isinstance(inner, g) else None
    low, high = of_link or ranges.get(inner.func, (-sp.oo, sp.oo))
    if part.is_positive or part.is_negative or not (factor and low < -constant / factor < high):
        return False
    return z in part.free_symbols and part.diff(variable) != 0


def _refuse_capture(value: sp.Basic) -> None:
    if z in value.free_symbols:
        raise DomainError(f"{value} cannot be put inside a mean, which has a z of its own")
