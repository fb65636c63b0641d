"""Checking an estimator's settings, and running the method that they name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from ..arrays import Progress
from ..data.blocks import single_threaded_blas
from ..data.observations import Observations
from ..data.validation import checked_count
from ..errors import InputError
from ..kernels import Kernels, load_kernels
from ..likelihood.fitting import LikelihoodOptions, log_likelihood
from ..likelihood.link_fitting import problem_for
from ..limits import check_components
from ..model.mixture import Mixture
from ..model.parameters import Parameters
from ..model.results import Estimate
from ..moments.cross_moments import Moments
from ..moments.empirical import empirical_moments
from ..moments.fitting import fit_moments, fit_rows, rank_test
from ..moments.options import MomentOptions
from .specification import Specification, checked_specification

METHODS = ("ml", "glsmm", "lsmm")


@dataclass(frozen=True, eq=False)
class Method:
    """``sizes`` is None when the rank test is to choose the number of components."""

    name: str
    sizes: tuple[int, ...] | None
    kernels: Kernels
    likelihood: LikelihoodOptions
    moments: MomentOptions
    specification: Specification

    def weighted(self, data: Observations) -> Observations:
        """With sampling weights on the scale that the likelihood and the criteria use."""
        return data.with_effective_weights() if self.likelihood.sampling_weights else data

    def fit(
        self,
        data: Observations,
        names: Sequence[str] | None,
        rng: np.random.Generator,
        progress: Progress | None = None,
        membership_names: Sequence[str] | None = None,
    ) -> list[Estimate]:
        """One estimate for each size."""
        self._check_link()
        if data.offset is not None or data.membership is not None:
            _require_likelihood("offsets and membership covariates", self.name, self.sizes)
        if not data.is_single_binary and (self.name != "ml" or self.sizes is None):
            raise InputError(
                "the moments are those of one binary response for each row; with groups or "
                'trials use method="ml" and give n_components as a number or a range'
            )
        if data.is_coded and (self.name != "ml" or self.sizes is None):
            data = replace(data, X=np.asarray(data.X))
        sizes = self.sizes or _size_by_rank(
            empirical_moments(data.X, data.successes, sample_weight=data.weights)
        )
        check_components(max(sizes), data.n_features)
        if self.name != "ml":
            return [self._fit_rows(data, size, names, rng) for size in sizes]
        self._check_likelihood_size(max(sizes), data)
        init = self.likelihood.init
        if isinstance(init, Mixture):  # a refit keeps the structure that was checked before
            structures = [replace(init.structure, n_shape=0)]
        else:
            structures = self.specification.structures(sizes, data, names)
        fewest = structures[0]
        with single_threaded_blas():
            problem = problem_for(
                data, self.kernels, names, membership_names, constrained=fewest.is_constrained
            )
            if not fewest.is_plain and (reason := problem.why_unidentified(fewest)):
                raise InputError(reason)
            return [problem.fit(each, self.likelihood, rng, progress) for each in structures]

    def fit_moments(self, moments: Moments, rng: np.random.Generator) -> Estimate:
        if self.name == "ml":
            raise InputError('the likelihood needs the rows; use method="glsmm" or "lsmm"')
        self._check_link()
        sizes = self.sizes or _size_by_rank(moments)
        if len(sizes) > 1:
            raise InputError('BIC needs the rows; give n_components as one number or as "rank"')
        check_components(sizes[0], moments.n_features)
        return fit_moments(moments, sizes[0], self.kernels, self.name, self.moments, rng)

    def near(self, mixture: Mixture) -> "Method":
        """This method, for data much like those that gave ``mixture``."""
        size = mixture.structure.n_components
        return replace(
            self, sizes=(size,), likelihood=replace(self.likelihood, init=mixture, n_starts=1)
        )

    def _check_link(self) -> None:
        if self.name != "ml":
            self.kernels.require_h2(f'the moment method {self.name} (unlike method="ml")')

    def _fit_rows(
        self, data: Observations, size: int, names: Sequence[str] | None, rng: np.random.Generator
    ) -> Estimate:
        arrays = data.X, data.successes, data.weights
        estimate = fit_rows(*arrays, size, self.kernels, self.name, self.moments, rng, names=names)
        value = log_likelihood(data, self.kernels, estimate.parameters)
        return replace(estimate, log_likelihood=value)

    def _check_likelihood_size(self, size: int, data: Observations) -> None:
        if size > data.total_weight and size > data.n_units:
            raise InputError(
                f"n_components is {size}, but there are only {data.n_units} independent "
                "observations (rows, or groups if given)"
            )
        init = self.likelihood.init
        if isinstance(init, Parameters) and (self.sizes, init.n_features) != (
            (init.n_components,),
            data.n_features,
        ):
            raise InputError(
                f"init has (K, d) = {init.coef.shape}, which must match n_components and the "
                f"{data.n_features} columns of X"
                + "; it cannot start a range of K"
                * (len(self.sizes or ()) > 1)
            )


def checked_method(settings: dict[str, Any]) -> Method:
    """From ``BinaryMixture.get_params()``."""
    name, init = settings["method"], settings["init"]
    if name not in METHODS:
        raise InputError(f"method must be one of {METHODS}, got {name!r}")
    if settings["covariance"] not in ("observed", "robust"):
        raise InputError(
            f"covariance must be 'observed' or 'robust', got {settings['covariance']!r}"
        )
    if settings["weight_type"] not in ("frequency", "sampling"):
        raise InputError(
            f"weight_type must be 'frequency' or 'sampling', got {settings['weight_type']!r}"
        )
    if not isinstance(init, Parameters | None):
        raise InputError(f"init must be Parameters or None, got {type(init).__name__}")
    options = settings["moment_options"]
    if not isinstance(options, MomentOptions | None):
        raise InputError(f"moment_options must be MomentOptions, got {type(options).__name__}")
    n_starts, is_sampled = settings["n_starts"], settings["weight_type"] == "sampling"
    likelihood = LikelihoodOptions(
        n_starts=None if n_starts is None else checked_count("n_starts", n_starts),
        init=init,
        penalty=_checked_penalty(settings["penalty"]),
        robust=settings["covariance"] == "robust" or is_sampled,
        max_iter=checked_count("max_iter", settings["max_iter"]),
        sampling_weights=is_sampled,
    )
    sizes = checked_sizes(settings["n_components"])
    if is_sampled:
        _require_likelihood("sampling weights", name, sizes)
    if name == "ml" and options is not None:
        raise InputError('moment_options apply to method="glsmm" and "lsmm", not to "ml"')
    if name != "ml" and likelihood != LikelihoodOptions():
        raise InputError(
            'n_starts, init, penalty, covariance and max_iter apply to method="ml" alone; '
            f"{name} takes moment_options"
        )
    specification, kernels = checked_specification(settings), load_kernels(settings["link"])
    if specification != Specification():
        _require_likelihood("shared, only, zero_class and one_class", name, sizes)
    return Method(name, sizes, kernels, likelihood, options or MomentOptions(), specification)


def _require_likelihood(what: str, method: str, sizes: tuple[int, ...] | None) -> None:
    if method != "ml":
        raise InputError(f'{what} need method="ml"; the moment method {method} cannot fit them')
    if sizes is None:
        raise InputError(
            f'{what} need method="ml" with n_components as a number or a range; the rank test '
            "rests on the moments of the plain model"
        )


def _checked_penalty(penalty: object) -> float | Literal["auto"]:
    if isinstance(penalty, str) and penalty == "auto":
        return "auto"
    if not isinstance(penalty, Real) or not 0 <= float(penalty) < math.inf:
        raise InputError(f'penalty must be a finite number, 0 or more, or "auto"; got {penalty!r}')
    return float(penalty)


def checked_sizes(n_components: object) -> tuple[int, ...] | None:
    if isinstance(n_components, str):
        if n_components != "rank":
            raise InputError(
                f'n_components must be a number, a range of them or "rank", got {n_components!r}'
            )
        return None
    several = isinstance(n_components, Sequence | np.ndarray) and np.size(n_components) > 0
    sizes: Any = n_components if several else [n_components]
    return tuple(sorted({checked_count("n_components", size) for size in sizes}))


def _size_by_rank(moments: Moments) -> tuple[int]:
    return (max(1, rank_test(moments).n_components),)
