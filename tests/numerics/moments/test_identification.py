import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.stats import kstest

from binmix.numerics import (
    IdentificationError,
    InputError,
    Parameters,
    empirical_moments,
    identify,
    population_moments,
    simulate,
)
from binmix.numerics.moments.directions import init_dir, joint_diagonaliser, unit_rows
from binmix.numerics.moments.rank import rank_test
from binmix.proofs_check.designs import PAPER_DESIGNS

from .naive import gap, mixtures

LINKS = ["logit", "probit", "cauchit"]


def round_trip(theta, link):
    return identify(population_moments(theta, link), link)


@pytest.mark.parametrize("link", LINKS)
@given(theta=mixtures())
def test_identify_undoes_population_moments(link, theta):
    assert gap(round_trip(theta, link), theta) < 1e-7


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    "theta",
    [
        *PAPER_DESIGNS.values(),
        Parameters([1], [[-2]], [0]),
        Parameters([0.25] * 4, np.eye(4), np.zeros(4)),
        Parameters([0.5, 0.5], [[1, 0, 0], [1, 0.02, 0]], [0.3, -0.4]),
        Parameters([0.999, 0.001], [[1, 2], [-1, 1]], [0.3, -0.4]),
    ],
)
def test_hard_cases(link, theta):
    assert gap(round_trip(theta, link), theta) < 1e-7


@pytest.mark.parametrize(
    ("link", "theta"),
    [
        ("probit", Parameters([1], [[2, 2]], [3])),
        ("probit", Parameters([1 / 3, 2 / 3], [[2, 2], [1, -0.5]], [3, 0])),
        ("probit", Parameters([0.2, 0.3, 0.5], [[2, 2, 0], [1, 0, 1], [0, 1, 3]], [-3, 1, 0])),
        ("probit", Parameters([0.9, 0.1], [[2, 2], [1, -0.5]], [-3.00001, 1.5])),
        ("logit", Parameters([0.6, 0.4], [[1, 0], [1, 2]], [1.754724166233154, 0.5])),
    ],
)
def test_one_blind_component(link, theta):
    assert gap(round_trip(theta, link), theta) < 1e-9


@pytest.mark.parametrize(
    ("theta", "message"),
    [
        (Parameters([1 / 3, 2 / 3], [[2, 2], [1, -0.5]], [3, 1.5]), "blind to 2 of the 2"),
        (
            Parameters([0.2, 0.3, 0.5], [[2, 2, 0], [1, -0.5, 0], [1, 1, 1]], [3, 1.5, 0]),
            "blind to 2 of the 3",
        ),
        (Parameters([0.3, 0.3, 0.4], [[1, 0], [0, 1], [1, 1]], [0.5, -1, 0.2]), "dependent"),
        (Parameters([0.5, 0.5], [[1, 2], [0, 0]], [0, 1]), "sum to 0.5"),
        (Parameters([1], [[0, 0]], [1]), "all zero"),
    ],
)
def test_unidentifiable_moments_say_why(theta, message):
    with pytest.raises(IdentificationError, match=message):
        round_trip(theta, "probit")


def test_the_wrong_link_is_noticed():
    with pytest.raises(IdentificationError, match="link is not 'probit'"):
        identify(population_moments(PAPER_DESIGNS[1], "logit"), "probit")


def test_a_sample_is_identified_roughly_in_its_own_units():
    theta = Parameters([0.6, 0.4], [[1, -1, 0], [1, 1, 0.5]], [0, 0.5])
    X, y = simulate(theta, 1_000_000, "probit", seed=0)
    doubled = Parameters(theta.weights, theta.coef / 2, theta.intercept)
    assert gap(identify(empirical_moments(2 * X, y), "probit"), doubled) < 0.15


@pytest.mark.parametrize("n_random_vectors", [None, 2, 7])
def test_init_dir_finds_signed_directions(n_random_vectors):
    theta = PAPER_DESIGNS[3]
    found = init_dir(population_moments(theta), 3, n_random_vectors=n_random_vectors, seed=1)
    assert_allclose((found @ unit_rows(theta.coef).T).max(axis=0), 1, atol=1e-12)


def test_init_dir_answers_in_the_users_units():
    theta, scales = PAPER_DESIGNS[2], np.array([1, 2, 3, 4, 5])
    X, y = simulate(theta, 100_000, seed=0)
    found = init_dir(empirical_moments(X * scales + 50, y), 2)
    assert (found @ unit_rows(theta.coef / scales).T).max(axis=0).min() > 0.995
    with pytest.raises(InputError, match="K = 6 exceeds d = 5"):
        init_dir(empirical_moments(X, y), 6)


@pytest.mark.parametrize("seed", range(5))
def test_init_dir_follows_rotations_even_on_pure_noise(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.standard_normal((500, 4)), rng.integers(0, 2, 500)
    rotation = np.linalg.qr(rng.standard_normal((4, 4)))[0]
    plain, rotated = (init_dir(empirical_moments(rows, y), 3) for rows in (X, X @ rotation))
    assert_allclose((plain @ rotation @ rotated.T).max(axis=0), 1, atol=1e-6)


def test_joint_diagonalisation_uses_all_noisy_matrices():
    rng = np.random.default_rng(0)
    mixing = unit_rows(np.eye(5) + 0.3 * rng.standard_normal((5, 5)))
    noise = 0.01 * rng.standard_normal((200, 5, 5))
    matrices = (mixing.T * rng.standard_normal((200, 1, 5))) @ mixing + noise + noise.mT
    found = unit_rows(np.linalg.inv(joint_diagonaliser(matrices)).T)
    assert np.abs(found @ mixing.T).max(axis=0).min() > 1 - 1e-4


def test_rank_counts_components_that_m2_misses():
    moments = population_moments(PAPER_DESIGNS[3])
    assert np.linalg.matrix_rank(moments.m2) == 2
    assert rank_test(moments).n_components == 3


def test_rank_test_rejects_too_few_and_is_uniform_at_the_truth():
    results = [
        rank_test(empirical_moments(*simulate(PAPER_DESIGNS[2], 10_000, seed=seed)))
        for seed in range(150)
    ]
    assert min(result.n_components for result in results) == 2
    assert kstest([result.tests[2].p_value for result in results], "uniform").pvalue > 1e-3
