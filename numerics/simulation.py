"""Drawing data from a mixture."""

import numpy as np

from .arrays import Floats, Integers, Seed, generator_from
from .errors import InputError
from .kernels import load_kernels
from .parameters import Parameters


def simulate(
    theta: Parameters, n: int, link: str = "logit", seed: Seed = None
) -> tuple[Floats, Integers]:
    """Standard normal covariates X (n, d) and responses y (n,) of 0 and 1."""
    if not isinstance(n, int | np.integer) or n < 1:
        raise InputError(f"n must be a positive whole number, got {n!r}")
    kernels = load_kernels(link)
    rng = generator_from(seed)
    X = rng.standard_normal((n, theta.n_features))
    component = rng.choice(theta.n_components, size=n, p=theta.weights)
    predictor = np.einsum("ij,ij->i", X, theta.coef[component]) + theta.intercept[component]
    return X, (rng.random(n) < kernels.link(predictor)).astype(np.intp)
