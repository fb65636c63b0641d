"""Between the user's units and those in which the likelihood is searched."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Floats
from ..data.observations import Observations, sort_into_runs
from ..errors import InputError
from ..model.mixture import Mixture
from ..model.standardisation import Standardisation, standardisation_of
from ..model.structure import Structure
from .sums import class_log_weights, normalisation_sums

Names = Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Standardised covariates; first projected on ``basis`` (d, r) if the rows span no more.

    The membership covariates have a standardisation of their own, and the intercepts take in the
    offset's mean.
    """

    standardisation: Standardisation
    basis: Floats | None
    membership: Standardisation | None
    offset_mean: float

    @cached_property
    def to_user(self) -> Floats:
        """Takes a component's standardised coefficients, the intercept last, to the user's."""
        to_user = self.standardisation.coefficients_to_user
        return to_user if self.basis is None else block_diag(self.basis, 1) @ to_user

    @cached_property
    def from_user(self) -> Floats:
        from_user = self.standardisation.coefficients_from_user
        return from_user if self.basis is None else from_user @ block_diag(self.basis.T, 1)

    def reduce(self, data: Observations) -> Observations:
        """Every change but the standardisation of X, which is made block by block."""
        if self.basis is not None:
            data = replace(data, X=data.X @ self.basis)
        if self.membership is not None and data.membership is not None:
            data = replace(data, membership=self.membership.apply(data.membership))
        return data if data.offset is None else replace(data, offset=data.offset - self.offset_mean)

    def point(self, mixture: Mixture) -> Mixture:
        coefficients, logits = mixture.coefficients @ self.from_user.T, mixture.logits
        coefficients[:, -1] += self.offset_mean
        if self.membership is not None and mixture.structure.n_membership:
            logits = logits @ self.membership.coefficients_from_user.T
        return Mixture.from_logits(mixture.structure, logits, coefficients)

    def mixture(self, structure: Structure, point: Mixture, reduced: Observations) -> Mixture:
        coefficients = point.coefficients @ self.to_user.T
        coefficients[:, -1] -= self.offset_mean
        log_odds = (point.logits - point.logits[0]) @ self._log_odds_map.T
        weights = mean_weights(point, reduced)[0]
        return Mixture(structure, weights, structure.constrained(coefficients), log_odds)

    def jacobian(self, structure: Structure, point: Mixture, reduced: Observations) -> Floats:
        """The derivatives of the reported vector in the expanded coordinates of ``point``."""
        axes, split = np.eye(point.logits.size + point.coefficients.size), point.logits.size
        logits = axes[:split].reshape(*point.logits.shape, -1)
        K, p = point.coefficients.shape
        coefficients = np.zeros((K, len(self.to_user), len(axes)))
        for k, first in enumerate(range(split, len(axes), p)):
            coefficients[k, :, first : first + p] = self.to_user
        return structure.join(
            mean_weights(point, reduced)[1] @ axes[:split],
            structure.constrained(coefficients),
            self._log_odds_map @ (logits - logits[0]),
        )

    @property
    def _log_odds_map(self) -> Floats:
        return np.zeros((0, 1)) if self.membership is None else self.membership.coefficients_to_user


def mean_weights(point: Mixture, reduced: Observations) -> tuple[Floats, Floats]:
    """The classes' weights averaged over the units, and their Jacobian in the logit coefficients.

    These are the constants' entries in the gradient and Hessian of the mean normalisation.
    """
    design, shares = reduced.membership_design(), np.ones(1)
    if design is not None:
        counts = np.ones(reduced.n_units) if reduced.unit_weights is None else reduced.unit_weights
        shares = counts / reduced.total_weight
    weights = np.exp(class_log_weights(point.logits, design))
    gradient, hessian = normalisation_sums(weights, design, shares)
    q = point.logits.shape[1]
    return gradient[q - 1 :: q], hessian[q - 1 :: q]


def coordinates_for(
    data: Observations, names: Names, membership_names: Names = None, *, constrained: bool = False
) -> Coordinates:
    """Collinear columns are an error, unless the rows are too few for it to be otherwise."""
    basis = None if constrained else _basis_of_few_rows(data)
    if basis is None:
        standardisation = standardisation_of(data.X, data.weights, names=names)
    else:
        standardisation = standardisation_of(np.asarray(data.X, dtype=float) @ basis, data.weights)
    offset_mean = 0.0 if data.offset is None else np.average(data.offset, weights=data.weights)
    membership = _membership_standardisation(data, membership_names)
    return Coordinates(standardisation, basis, membership, float(offset_mean))


def _basis_of_few_rows(data: Observations) -> Floats | None:
    if data.n_rows < 2 * data.n_features:
        X = np.asarray(data.X, dtype=float)
        if np.isfinite(X).all() and 1 < len(sort_into_runs(X)[1]) < data.n_features:
            from scipy.linalg import orth

            return np.asarray(orth((X - X[0]).T, rcond=1e-6))
    return None


def _membership_standardisation(data: Observations, names: Names) -> Standardisation | None:
    if data.unit_membership is None:
        return None
    try:
        return standardisation_of(data.unit_membership, data.unit_weights, names=names)
    except InputError as error:
        raise InputError(re.sub(r"(?<!')\bX\b(?!')", "membership", str(error))) from None
