"""The one door from numerics to generated code."""

import importlib
from collections.abc import Callable
from functools import cached_property, lru_cache
from types import ModuleType
from typing import NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import InputError
from .generated import chances

H2_LINKS = ("logit", "probit", "cauchit")
BUILT_IN_LINKS = (*H2_LINKS, "cloglog", "loglog")
ESTIMATED = "estimated"
MAX_ORDER = 6


class Kernels(Protocol):
    """What the estimators use of a link's generated module.

    Moments are vectors of the m = C(d+3, 3) - 1 distinct entries: those of M1, M2, then M3, each
    in the order of ``itertools.combinations_with_replacement``. Derivatives are in the
    q = K(d+2) - 1 free parameters: ω_1..ω_(K-1), β_1..β_K, b_1..b_K.
    """

    name: str
    """The text that the kernels were loaded from: a link's name, or an expression in z."""

    built_in: str | None
    """The built-in link that this is, however it was written."""

    symmetric: bool
    """Whether 1 - g(z) = g(-z)."""

    def __hash__(self) -> int: ...

    def require_h2(self, purpose: str) -> None:
        """Raise LinkError, naming the condition, if the link breaks H2, which ``purpose`` needs."""

    def batch_source(self) -> str:
        """C for this link, to be compiled for the batch routines."""

    def link(self, z: Floats) -> Floats:
        """g(z)."""

    def link_complement(self, z: Floats) -> Floats:
        """1 - g(z), accurate even when it is tiny."""

    def link_slope(self, z: Floats) -> Floats:
        """g'(z)."""

    def log_complement_terms(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """log(1 - g(z)) and its first two derivatives in z, as new arrays."""

    def log_link_terms(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """log g(z) and its first two derivatives, as new arrays."""

    def binomial_terms(
        self, z: Floats, successes: Floats, failures: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """successes · log g(z) + failures · log(1 - g(z)), and two derivatives in z."""

    def smoothed_derivatives(self, norm: ArrayLike, intercept: ArrayLike) -> Floats:
        """G_0..G_6, of shape (7, *broadcast shape)."""

    def moments(self, weights: Floats, coef: Floats, intercept: Floats) -> Floats:
        """Shape (m,). Linear in ``weights``, which need not sum to one."""

    def moments_and_jacobian(
        self, weights: Floats, coef: Floats, intercept: Floats
    ) -> tuple[Floats, Floats]:
        """Shapes (m,) and (m, q)."""

    def moments_to_4(self, weights: Floats, coef: Floats, intercept: Floats) -> Floats:
        """``moments``, followed by the distinct entries of M4: C(d+4, 4) - 1 in all."""

    def moments_and_jacobian_to_4(
        self, weights: Floats, coef: Floats, intercept: Floats
    ) -> tuple[Floats, Floats]:
        """``moments_and_jacobian``, with the rows of M4 at the end."""

    def moment_covariance(self, weights: Floats, coef: Floats, intercept: Floats) -> Floats:
        """Covariance (m, m) of one observation's Y·H(X), in closed form."""

    def v_matrix(
        self, weights: Floats, coef: Floats, intercept: Floats, weight_matrix: Floats
    ) -> Floats:
        """V = 2 JᵀWJ, of shape (q, q), for W of shape (m, m)."""

    def invert_moments(
        self, first: float, second: float, third: float
    ) -> tuple[float, float, float]:
        """(ω, λ, b) from (ωλG1, ωλ²G2, ωλ³G3); NaN where no component has those values.

        Also NaN where several have, unless just one of them has ω ≤ 1.
        """

    def invert_moments_all(self, first: float, second: float, third: float) -> tuple[float, Floats]:
        """How many components have those values, and (7, 3) rows (ω, λ, b) by falling ω, or NaN."""


def load_kernels(link: object) -> Kernels:
    """The kernels of a link's name, formula in z, SymPy expression or ``Link``."""
    if getattr(link, "name", None) == ESTIMATED and hasattr(link, "binomial_terms"):
        return cast(Kernels, link)  # one that a fit has found
    name = link_name(link)
    return cast(Kernels, _NoLinkYet() if name == ESTIMATED else _link_kernels(name))


class ShortForms(NamedTuple):
    """A link's routines of ``generated.chances``, and the predictors between which they hold."""

    response: Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]
    log_response: Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]
    counts: Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats]]
    low: float
    high: float


def short_forms(kernels: Kernels) -> ShortForms | None:
    """Only the built-in links have them."""
    if (name := kernels.built_in) is None:
        return None
    response, logarithm, counts = (getattr(chances, f"{name}_{f}") for f in ShortForms._fields[:3])
    return ShortForms(response, logarithm, counts, *chances.REACHES[name])


def link_name(link: object) -> str:
    """The link as text, which can be saved and loaded again."""
    if isinstance(link, str):
        return link
    if not type(link).__module__.startswith(("sympy.", "binmix.theory.")):
        raise InputError(f"link must be one of {BUILT_IN_LINKS} or an expression in z: {link!r}")
    from ..theory.links.links import resolve_link

    return resolve_link(link).name


class _NoLinkYet:
    """Stands for a link that is to be estimated. The fitted ``Mixture`` holds the link itself."""

    name, built_in, symmetric = ESTIMATED, None, False

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        raise InputError(
            f'the link "{ESTIMATED}" comes only from a fit by maximum likelihood, and serves only '
            f"that model; here give one of {', '.join(BUILT_IN_LINKS)}, or an expression in z"
        )


class _LinkKernels:
    """A link's routines. Those that need the G_j are generated only when first used.

    A module made at run time cannot be pickled, so this travels to workers as its name.
    """

    def __init__(self, name: str) -> None:
        self.name, self.symmetric = name, name in H2_LINKS
        built_in = name if name in BUILT_IN_LINKS else None
        if built_in is None:
            from ..theory.links.links import resolve_link

            link = resolve_link(name)
            built_in, self.symmetric = link.built_in, link.symmetric
        if built_in is None:
            from ..theory.codegen import compile_likelihood

            self._likelihood = compile_likelihood(name)
        else:
            self._likelihood = importlib.import_module(f".generated.{built_in}", __package__)
        self.built_in = built_in

    @cached_property
    def _moments(self) -> ModuleType:
        if self.built_in:
            return self._likelihood
        from ..theory.codegen import compile_kernels

        return compile_kernels(self.name)

    def require_h2(self, purpose: str) -> None:
        if self.built_in not in H2_LINKS:
            from ..theory.links.links import resolve_link

            resolve_link(self.name).require_h2(purpose)

    def batch_source(self) -> str:
        from ..theory.codegen.batch import batch_link_source
        from ..theory.links.links import resolve_link

        return batch_link_source(resolve_link(self.name))

    def __getattr__(self, name: str) -> object:
        if name.startswith("_") or hasattr(self._likelihood, name):
            return getattr(self._likelihood, name)
        if name.startswith("invert_moments"):
            self.require_h2("the inversion of moments")
        return getattr(self._moments, name)

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return load_kernels, (self.name,)


_link_kernels = lru_cache(maxsize=32)(_LinkKernels)


def smoothed_derivatives(
    link: object, norm: ArrayLike, intercept: ArrayLike, max_order: int = 5
) -> Floats:
    """Compute G_j = E g^(j)(norm · Z + intercept) in float64, for Z standard normal.

    Parameters
    ----------
    link : str, sympy.Expr or Link
        A link's name, or an expression in z. It need not satisfy H2.
    norm : array_like
        The length of a slope vector, at least 0.
    intercept : array_like
        The intercept, which is broadcast against ``norm``.
    max_order : int, default=5
        The highest j, at most 6.

    Returns
    -------
    ndarray of shape (max_order + 1, ...)
        G_0, G_1, ... along the first axis. Their absolute error is below 1e-13, unless the link is
        very steep.

    Examples
    --------
    >>> from binmix.numerics import smoothed_derivatives
    >>> smoothed_derivatives("cloglog", 0.0, 0.0, max_order=1).round(4)
    array([0.6321, 0.3679])
    """
    if not isinstance(max_order, int | np.integer) or not 0 <= max_order <= MAX_ORDER:
        raise InputError(f"max_order must be a whole number from 0 to {MAX_ORDER}: {max_order!r}")
    norms, intercepts = np.asarray(norm, dtype=float), np.asarray(intercept, dtype=float)
    if not (np.isfinite(norms).all() and np.isfinite(intercepts).all()):
        raise InputError("norm and intercept must not be NaN or infinite")
    if np.any(norms < 0):
        raise InputError("norm is the length of a slope vector and must not be negative")
    return load_kernels(link).smoothed_derivatives(norms, intercepts)[: max_order + 1]
