import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

from binmix.numerics import Parameters
from binmix.proofs_check import PAPER_DESIGNS
from binmix.proofs_check.diagnosis.information import cramer_rao_covariance, integrate_information


def fisher_information(theta, link="logit"):
    information = integrate_information(theta, link)
    return information.span.lift(information.matrix)


def test_against_the_definition_on_a_grid_in_all_dimensions():
    theta = Parameters([0.3, 0.7], [[1, -1, 0.5], [0.5, 1, 1]], [-0.2, 0.5])
    line = np.arange(-7, 7.1, 0.35)
    x = np.stack(np.meshgrid(line, line, line), axis=-1).reshape(-1, 3)
    g = special.expit(x @ theta.coef.T + theta.intercept)
    slope, chance = theta.weights * g * (1 - g), g @ theta.weights
    gradient = np.column_stack([g[:, 0] - g[:, 1], slope[:, :1] * x, slope[:, 1:] * x, slope])
    mass = stats.norm.pdf(x).prod(axis=1) * 0.35**3 / (chance * (1 - chance))
    expected = (gradient.T * mass) @ gradient
    ratios = linalg.eigvalsh(fisher_information(theta, "logit"), expected)
    np.testing.assert_allclose(ratios, 1, atol=3e-3)


@pytest.mark.parametrize(("norm", "intercept"), [(1e4, 3e3), (1, 8)])
def test_a_steep_or_remote_component_is_resolved(norm, intercept):
    def integrand(u):
        log_weight = 2 * stats.norm.logpdf(u) - special.log_ndtr(u) - special.log_ndtr(-u)
        return np.exp(log_weight) * stats.norm.pdf(u, intercept, norm)

    expected = integrate.quad(integrand, -15, 15, epsabs=0)[0]
    found = fisher_information(Parameters([1], [[norm]], [intercept]), "probit")[-1, -1]
    assert found == pytest.approx(expected, rel=3e-3, abs=0)


@pytest.mark.parametrize(
    ("experiment", "link", "independent_value"),
    [(1, "logit", 0.219), (2, "probit", 0.290), (3, "probit", 2.00)],
)
def test_mean_error_of_an_efficient_estimator(experiment, link, independent_value):
    deviations = np.sqrt(cramer_rao_covariance(PAPER_DESIGNS[experiment], link).diagonal() / 1e5)
    assert np.sqrt(2 / np.pi) * deviations.sum() == pytest.approx(independent_value, rel=5e-3)


def test_singular_information_gives_no_bound():
    twice = Parameters([0.5, 0.5], [[1, 2], [1, 2]], [1, 1])
    assert np.isnan(cramer_rao_covariance(twice, "logit")).all()
    with pytest.raises(ValueError, match="positive"):
        fisher_information(Parameters([0, 1], [[1], [2]], [1, 1]))
