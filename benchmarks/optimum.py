"""Does the default fit ever end below the likelihood of the true parameters?

Random mixtures with K from 2 to 4, d from K to 10, unequal weights, and correlated, shifted and
badly scaled columns. A harder test follows: does a climb that starts at the truth end higher?
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats

from binmix.numerics import BinaryMixture, BinmixWarning, FormulaMixture, Parameters


def run(seed: int, n: int, design: str) -> tuple[float, float, float, bool]:
    """The fit's lead on the truth and on a climb from it, its seconds, and whether it warned."""
    if design == "items":
        return run_items(seed)
    if design == "rare":
        return run_rare(seed)
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 5))
    d = int(rng.integers(1, size) if design == "narrow" else rng.integers(size, 11))
    link = str(rng.choice(["logit", "probit"]))
    weights = 0.05 + (1 - 0.05 * size) * rng.dirichlet(np.full(size, 2.0))
    slopes = rng.normal(size=(size, d))
    slopes *= rng.uniform(1, 6, (size, 1)) / np.linalg.norm(slopes, axis=1, keepdims=True)
    intercept = rng.normal(0, 1, size)

    Z = rng.normal(size=(n, d))
    if design == "skewed":
        kinds = [rng.exponential(size=n), rng.random(n) < 0.3, rng.standard_t(4, n), rng.random(n)]
        Z = np.column_stack([rng.permutation(kinds[j % 4]) for j in range(d)])
        Z = (Z - Z.mean(axis=0)) / Z.std(axis=0)
    law = stats.logistic if link == "logit" else stats.norm
    chance = law.cdf(Z @ slopes.T + intercept) @ weights
    y = rng.random(n) < chance
    at_truth = np.log(np.where(y, chance, 1 - chance)).sum()

    scales = 10 ** rng.uniform(-3, 3, d)
    mixing = (np.eye(d) + rng.normal(0, 0.7, (d, d))) * scales
    shift = rng.normal(0, 5, d) * scales
    X = Z @ mixing + shift
    coef = np.linalg.solve(mixing, slopes.T).T
    truth = Parameters(weights, coef, intercept - coef @ shift)
    return compared(
        partial(BinaryMixture, size, link=link, random_state=seed), [X, y], truth, at_truth
    )


def run_items(seed: int) -> tuple[float, float, float, bool]:
    """The same for 4 to 10 classes of unequal sizes, on 30 to 80 items."""
    rng = np.random.default_rng(seed)
    size, n_items, n_people = map(
        int, (rng.integers(4, 11), rng.integers(30, 81), 10 ** rng.uniform(3, 4.3))
    )
    weights = 0.01 + (1 - 0.01 * size) * rng.dirichlet(np.full(size, 1.5))
    chances = rng.beta(0.8, 0.8, (size, n_items)).clip(0.05, 0.95)
    y = rng.random((n_people, n_items)) < chances[rng.choice(size, n_people, p=weights)]
    joint = y @ np.log(chances.T) + ~y @ np.log1p(-chances.T) + np.log(weights)
    odds, table = special.logit(chances), pd.DataFrame(y.astype(int)).add_prefix("q")
    truth = Parameters(weights, odds[:, 1:] - odds[:, :1], odds[:, 0])
    model = partial(FormulaMixture, "y ~ item", size, items=list(table), random_state=seed)
    return compared(model, [table], truth, special.logsumexp(joint, axis=1).sum())


def run_rare(seed: int) -> tuple[float, float, float, bool]:
    """The same for panels of 2 to 4 classes, one of which holds 0.3 to 2% of the units."""
    rng = np.random.default_rng(seed)
    size, d, length, n_units = map(rng.choice, ([2, 3, 4], [2, 4, 8], [8, 15, 30], [1000, 3000]))
    rare, groups = rng.uniform(0.003, 0.02), np.arange(n_units).repeat(length)
    weights = np.append((1 - rare) * rng.dirichlet(np.full(size - 1, 4.0)), rare)
    truth = Parameters(weights, rng.normal(0, 2.2 / d**0.5, (size, d)), rng.normal(size=size))
    X, classes = rng.normal(size=(len(groups), d)), rng.choice(size, n_units, p=weights)[groups]
    predictors = X @ truth.coef.T + truth.intercept
    y = rng.random(len(X)) < special.expit(predictors[np.arange(len(X)), classes])
    by_row = special.log_expit(np.where(y[:, None], predictors, -predictors))
    joint = by_row.reshape(n_units, length, size).sum(axis=1) + np.log(weights)
    model = partial(BinaryMixture, int(size), random_state=seed)
    return compared(model, [X, y], truth, special.logsumexp(joint, axis=1).sum(), groups=groups)


def compared(
    model: Callable[..., Any], data: list[Any], truth: Parameters, at_truth: float, **arrays: Any
) -> tuple[float, float, float, bool]:
    with warnings.catch_warnings(action="ignore", category=BinmixWarning):
        start = time.process_time()
        fit = model().fit(*data, **arrays)
        seconds = time.process_time() - start
        oracle = model(init=truth, n_starts=1).fit(*data, **arrays)
    value = fit.log_likelihood_
    return value - at_truth, value - oracle.log_likelihood_, seconds, bool(fit.warnings_)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mixtures", type=int, default=200)
    parser.add_argument("--rows", type=int, default=30_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument(
        "--design",
        choices=["gaussian", "skewed", "narrow", "items", "rare"],
        default="gaussian",
        help="skewed: exponential, binary, Student and uniform columns; narrow: K > d; "
        "items: latent classes; rare: panels with a rare class. The last two ignore --rows",
    )
    options = parser.parse_args()
    seeds = np.arange(options.mixtures) + options.first_seed
    jobs = (delayed(run)(int(seed), options.rows, options.design) for seed in seeds)
    lead, oracle_lead, seconds, warned = np.array(Parallel(options.jobs)(jobs)).T
    behind = oracle_lead < -0.01
    print(
        f"{len(seeds)} {options.design} mixtures"
        + f", n = {options.rows:,}" * (options.design not in ("items", "rare"))
    )
    print(f"below the truth: seeds {seeds[lead < 0].tolist()}; least lead {lead.min():.2f}")
    print(
        f"below a climb from it: seeds {seeds[behind].tolist()}, by {-oracle_lead[behind].round(2)}"
    )
    print(f"with a warning: {warned.sum():.0f}")
    print(f"seconds on one core: median {np.median(seconds):.2f}, most {seconds.max():.2f}")


if __name__ == "__main__":
    main()
