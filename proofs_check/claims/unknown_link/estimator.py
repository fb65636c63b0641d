"""Theorem 5 at work: the estimated link recovers what the theorem says that the law gives."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, expit

from ....numerics.arrays import Floats
from ....numerics.data.observations import Observations
from ....numerics.kernels import ESTIMATED, load_kernels
from ....numerics.likelihood.fitting import LikelihoodOptions
from ....numerics.likelihood.link_fitting import problem_for
from ....numerics.model.mixture import Mixture
from ....numerics.model.results import Estimate
from ....numerics.model.structure import Structure
from ...logic.checks import Context, Step, claim
from ...logic.steps import at_size, confirm

_LEVEL, _TESTS = 1e-4, 3
_SIZES, _FITS, _POINTS = (50_000, 800_000), 5, 400
_WEIGHTS, _COEFFICIENTS = np.array([0.65, 0.35]), np.array([[1.0, -2.0, -0.2], [3.0, 1.0, 0.5]])
# Where the classes' probabilities are compared: near the middle, and far down in both.
_PROBES = np.array([[-0.3, 0.3, 1.0], [-1.2, 0.9, 1.0]])
_STEP = 1e-6


def hidden_link(z: Floats) -> Floats:
    """It meets S3, is not symmetric, and is no link of the estimator's family."""
    return np.asarray(0.6 * expit(2 * z - 1) + 0.4 * (0.5 + np.arctan(z) / np.pi))


@claim(
    "theorem-5-estimator",
    'With a link that it is not told, link="estimated" recovers the weights, the directions, the '
    "ratio of the slopes' lengths and the classes' probabilities, within its standard errors.",
    depends_on=["theorem-5-repaired", "generated-sums"],
    source="an estimator for the repaired Theorem 5",
    latex=r"(\hat\omega,\hat\mu_k,\hat\lambda_1/\hat\lambda_2,\hat g(\langle\hat\beta_k,x\rangle"
    r"+\hat b_k))\to(\omega,\mu_k,\lambda_1/\lambda_2,g(\langle\beta_k,x\rangle+b_k))",
)
def theorem_5_estimator(context: Context) -> Iterator[Step]:
    rng = np.random.default_rng([context.seed, 5, 1])
    samples = [[_sample(n, rng) for _ in range(_FITS)] for n in _SIZES]
    sizes = "one θ with d = K = 2, and one link", "nothing here covers the others"
    spreads = []
    for n, of_size in zip(_SIZES, samples, strict=True):
        errors = [_errors(_fit(data, ESTIMATED, rng)) for data in of_size]
        spreads.append(np.mean([np.sqrt(covariance.diagonal()) for _, covariance in errors], 0))
        p_value, detail = _test(errors)
        description = f"n = {n:,}: the errors of {_FITS} fits are no larger than they report"
        yield at_size(
            *sizes, confirm(description, p_value > _LEVEL / _TESTS, "statistical", detail=detail)
        )
    shrinkage = spreads[0] / spreads[1]
    step = confirm(
        f"{_SIZES[1] // _SIZES[0]} times the rows at least halve each standard error",
        bool((shrinkage > 2).all()),
        "statistical",
        detail=f"they fall by factors of {shrinkage.min():.1f} to {shrinkage.max():.1f}",
    )
    yield at_size(*sizes, step)
    p_value, detail = _test([_errors(_fit(samples[1][0], "logit", rng))])
    description = "the same test rejects a fit with the logit"
    yield at_size(
        *sizes, confirm(description, p_value < _LEVEL / _TESTS, "statistical", detail=detail)
    )


def _sample(n: int, rng: np.random.Generator) -> Observations:
    """Single responses, as the counts of each outcome at some normal points."""
    X = rng.standard_normal((_POINTS, 2))
    chances = hidden_link(X @ _COEFFICIENTS[:, :2].T + _COEFFICIENTS[:, 2]) @ _WEIGHTS
    successes = rng.binomial(n // _POINTS, chances)
    counts = np.append(successes, n // _POINTS - successes).astype(float)
    rows = np.flatnonzero(counts)
    return Observations(X[rows % _POINTS], (rows < _POINTS) * 1.0, weights=counts[rows])


def _fit(data: Observations, link: str, rng: np.random.Generator) -> Estimate:
    problem = problem_for(data, load_kernels(link))
    return problem.fit(Structure(2, 2), LikelihoodOptions(n_starts=4), rng)


def _features(weights: Floats, coefficients: Floats, chances: Floats) -> Floats:
    """Those that no convention for the link's location and scale alters."""
    angles, lengths = np.arctan2(*coefficients[:, 1::-1].T), np.hypot(*coefficients[:, :2].T)
    first, second = np.argsort(angles)
    ratio = np.log(lengths[first] / lengths[second])
    return np.array([weights[first], *np.sort(angles), ratio, *chances[:, [first, second]].flat])


def _errors(estimate: Estimate) -> tuple[Floats, Floats]:
    """Of the features, with their covariance by the delta method."""
    fitted, vector = estimate.mixture, estimate.mixture.to_vector()

    def features(at: Floats) -> Floats:
        link = fitted.link and replace(fitted.link, coefficients=at[-fitted.structure.n_shape :])
        found = Mixture(fitted.structure, *fitted.structure.split(at), link)
        chances = found.chances(load_kernels("logit"), _PROBES @ found.coefficients.T)
        return _features(found.weights, found.coefficients, chances)

    here, truth = (
        features(vector),
        _features(_WEIGHTS, _COEFFICIENTS, hidden_link(_PROBES @ _COEFFICIENTS.T)),
    )
    gradients = np.array([features(vector + step) - here for step in _STEP * np.eye(len(vector))])
    # A fixed link leaves one parameter fewer than the features, whose covariance would be singular.
    kept = slice(None if fitted.link else fitted.structure.n_free)
    return (here - truth)[kept], estimate.covariance_of(gradients.T[kept] / _STEP)


def _test(errors: list[tuple[Floats, Floats]]) -> tuple[float, str]:
    statistic = sum(error @ np.linalg.solve(covariance, error) for error, covariance in errors)
    freedom = sum(len(error) for error, _ in errors)
    p_value = float(chdtrc(freedom, statistic))
    return p_value, (
        f"χ² = {statistic:.1f} on {freedom} degrees of freedom; p = {p_value:.2g}, at level "
        f"{_LEVEL:g} shared among {_TESTS} tests"
    )
