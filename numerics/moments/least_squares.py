"""Weighted least squares over Θ by Levenberg-Marquardt steps that respect its edges."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from ..arrays import Floats
from ..parameters import Parameters
from .domain import Domain

Predict = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]
"""From weights, slopes and intercepts to the moments (m,) and their Jacobian (m, q)."""


@dataclass(frozen=True, eq=False)
class Objective:
    """‖root @ (target - moments(θ))‖², so W = rootᵀ root. A diagonal root is given as a vector."""

    predict: Predict
    target: Floats
    root: Floats

    def whiten(self, values: Floats) -> Floats:
        return self.root @ values if self.root.ndim == 2 else (values.T * self.root).T


@dataclass(frozen=True, eq=False)
class Minimum:
    theta: Parameters
    value: float
    converged: bool
    n_iter: int


def minimise(
    objective: Objective, domain: Domain, start: Parameters, max_iter: int, tolerance: float = 1e-11
) -> Minimum:
    """Stop when a step promises to remove less than ``tolerance`` of the objective."""

    def evaluate(point: Floats) -> tuple[Floats, Floats]:
        moments, jacobian = objective.predict(*domain.arrays(point))
        return objective.whiten(moments - objective.target), jacobian

    point = domain.point_of(start)
    residual, jacobian = evaluate(point)
    rounding = 1e-30 * float(np.sum(objective.whiten(objective.target) ** 2))
    damping, growth, moved, converged, n_iter = 1e-3, 2.0, True, False, 0
    while n_iter < max_iter and not converged:
        n_iter += 1
        if moved:
            whitened = objective.whiten(domain.chain(jacobian, point))
            gradient, curvature = whitened.T @ residual, whitened.T @ whitened
            value, size = residual @ residual, max(curvature.diagonal().max(), 1e-100)
            normals, slack = domain.constraints(point)
        damped = curvature + damping * size * np.eye(len(point))
        step = _constrained_step(damped, gradient, normals, slack)
        promised = -step @ (2 * gradient + curvature @ step)
        converged = promised <= tolerance * value + rounding
        trial = domain.project(point + step)
        trial_residual, trial_jacobian = evaluate(trial)
        gained = value - trial_residual @ trial_residual
        if moved := bool(gained > 0 and promised > 0):
            point, residual, jacobian = trial, trial_residual, trial_jacobian
            # Nielsen's rule: the better the quadratic model held, the less damping.
            shrink = max(0.2, 1 - (2 * min(gained / promised, 1) - 1) ** 3)
            damping, growth = max(damping * shrink, 1e-13), 2.0
        else:
            damping, growth = damping * growth, 2 * growth
    theta = Parameters(*domain.arrays(point))
    return Minimum(theta, float(residual @ residual), bool(converged), n_iter)


def inverse_root(matrix: Floats) -> Floats:
    """R with RᵀR = matrix⁻¹. A matrix that is singular to rounding gets a ridge just above that."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    ridge = 1e-12 * max(np.abs(matrix).max(), 1e-100)
    while failed:
        factor, failed = lapack.dpotrf(matrix + ridge * np.eye(len(matrix)), lower=True)
        ridge *= 100
    return np.asarray(lapack.dtrtri(factor, lower=True)[0])


def _constrained_step(hessian: Floats, gradient: Floats, normals: Floats, slack: Floats) -> Floats:
    """Minimise ½ stepᵀ hessian step + gradientᵀ step, subject to normals @ step ≤ slack."""
    root = inverse_root(hessian)
    free: Floats = -root.T @ (root @ gradient)
    excess = normals @ free - slack
    if (excess <= 0).all():
        return free
    # The shortest correction in the Hessian's metric: Lawson and Hanson's least-distance problem.
    rows = -normals @ root.T
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-100)
    distances = excess / lengths
    unit = distances.max()
    system = np.vstack([rows.T / lengths, np.maximum(distances / unit, -1e6)])
    wanted = np.eye(len(system))[-1]
    remainder = system @ nnls(system, wanted, maxiter=50 * len(slack))[0] - wanted
    step: Floats = free - unit * root.T @ remainder[:-1] / remainder[-1]
    return step
