"""One job of shapes.py, in a process of its own. It prints a ``Result`` as JSON.

Arguments: the job's name, and then its whole numbers. The jobs that also run under the release use
only what it has.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from reporting import peak_bytes
from scipy.special import expit, logit, logsumexp


class Result(NamedTuple):
    """Processor seconds, log-likelihoods, and the peak memory of the whole process."""

    seconds: float
    values: list[float]
    megabytes: float


def timed(fit: Callable[[int], list[float]], seconds: float = 2.0) -> Result:
    """The median over up to seven seeds, as many as fit in this time; and their lowest values."""
    times, values = [], []
    while len(times) < 7 and sum(times) < seconds:
        start = time.process_time()
        values.append(fit(len(times)))
        times.append(time.process_time() - start)
    return Result(median(times), np.min(values, axis=0).tolist(), peak_bytes() / 1e6)


def survey(n_people: int, n_items: int, n_classes: int, seed: int) -> tuple[np.ndarray, ...]:
    """The answers, and the true weights and chances."""
    rng = np.random.default_rng([seed, n_people, n_items])
    chances = rng.beta(0.8, 0.8, (n_classes, n_items)).clip(0.05, 0.95)
    weights = rng.dirichlet(np.full(n_classes, 5.0))
    classes = rng.choice(n_classes, n_people, p=weights)
    columns = [rng.random(n_people) < item[classes] for item in chances.T]
    return np.column_stack(columns).view("i1"), weights, chances


def answers(n_people: int, n_items: int, n_classes: int, seed: int) -> np.ndarray:
    return survey(n_people, n_items, n_classes, seed)[0]


def long_form(wide: np.ndarray) -> pd.DataFrame:
    n_people, n_items = wide.shape
    names = [f"q{j}" for j in range(n_items)]
    codes = np.arange(n_items, dtype=np.min_scalar_type(-n_items))
    items = pd.Categorical.from_codes(np.tile(codes, n_people), names)
    people = np.arange(n_people, dtype="i4").repeat(n_items)
    return pd.DataFrame({"id": people, "item": items, "y": wide.ravel()}, copy=False)


def items(n_people: int, n_items: int, n_classes: int, seed: int) -> Result:
    from binmix.numerics import FormulaMixture

    def fit(rows: pd.DataFrame, size: int, seed: int) -> list[float]:
        model = FormulaMixture("y ~ item", size, groups="id", random_state=seed)
        return [model.fit(rows).log_likelihood_]

    fit(long_form(answers(200, 30, 2, 0)), 2, 0)  # loads the modules
    rows = long_form(answers(n_people, n_items, n_classes, seed))
    return timed(lambda seed: fit(rows, n_classes, seed))


def stepmix(n_people: int, n_items: int, n_classes: int, seed: int) -> Result:
    from stepmix.stepmix import StepMix

    def fit(wide: np.ndarray, size: int, seed: int) -> list[float]:
        settings = {"n_init": 10, "random_state": seed, "verbose": 0, "progress_bar": 0}
        model = StepMix(size, measurement="binary", **settings).fit(wide)
        return [model.lower_bound_ * len(wide)]

    fit(answers(200, 30, 2, 0), 2, 0)
    wide = answers(n_people, n_items, n_classes, seed)
    return timed(lambda seed: fit(wide, n_classes, seed))


def wide(seed: int) -> Result:
    """With one answer in twenty missing. Its value is the lead on the true parameters."""
    from binmix.numerics import FormulaMixture

    rng, (given, weights, chances) = np.random.default_rng(seed), survey(100_000, 100, 8, seed)
    table = pd.DataFrame(
        {f"q{j}": np.where(rng.random(len(y)) < 0.05, np.nan, y) for j, y in enumerate(given.T)}
    )
    model = FormulaMixture("y ~ item", 8, items="q0..q99", random_state=0)
    found = timed(lambda _: [model.fit(table).log_likelihood_], 1e-9)
    joint = (table == 1).to_numpy() @ np.log(chances.T) + np.log(weights)
    joint += (table == 0).to_numpy() @ np.log1p(-chances.T)
    return found._replace(values=[found.values[0] - logsumexp(joint, axis=1).sum()])


def panel(seed: int) -> Result:
    """5,000 people with 20 responses each, 10 covariates and four classes."""
    from binmix.numerics import BinaryMixture

    rng, groups = np.random.default_rng(seed), np.arange(5000).repeat(20)
    X, slopes = rng.normal(size=(len(groups), 10)), rng.normal(0, 0.7, (4, 10))
    intercepts, classes = rng.normal(size=4), rng.integers(4, size=5000)[groups]
    y = rng.random(len(X)) < expit((X * slopes[classes]).sum(axis=1) + intercepts[classes])
    model = BinaryMixture(range(1, 9), random_state=0)
    return timed(lambda _: [k.log_likelihood for k in model.fit(X, y, groups=groups).selection_], 8)


def resample(seed: int) -> Result:
    """The mean time from one resample to the next, in the test of 3 classes against 4."""
    from binmix.numerics import FormulaMixture

    rows, ends = long_form(answers(1000, 10, 3, seed)), []

    def note(what: str, done: int, total: int) -> None:
        if what.endswith("resamples"):
            ends.append(time.process_time())

    model = FormulaMixture("y ~ item", 3, groups="id", random_state=0).fit(rows)
    statistic = model.test_k(rows, n_resamples=4, progress=note)["statistic"].item()
    return Result(float(np.diff(ends).mean()), [statistic], peak_bytes() / 1e6)


def million(seed: int) -> Result:
    """Its value is the time of one logistic regression. The two take turns."""
    from sklearn.linear_model import LogisticRegression

    from binmix.numerics import BinaryMixture, simulate
    from binmix.proofs_check import PAPER_DESIGNS

    X, y = simulate(PAPER_DESIGNS[3], 1_000_000, seed=seed)

    def seconds(model: Any) -> float:
        start = time.process_time()
        model.fit(X, y)
        return time.process_time() - start

    logistic = LogisticRegression(solver="newton-cholesky")
    turns = [(seconds(BinaryMixture(3, random_state=s)), seconds(logistic)) for s in range(8)]
    ours, theirs = np.median(turns[1:], axis=0)
    return Result(ours, [theirs], peak_bytes() / 1e6)


def readme(seed: int) -> Result:
    from binmix.numerics import BinaryMixture, Parameters, simulate

    truth = Parameters([0.5, 0.5], [[1, -2], [3, 1]], [-0.2, 0.5])
    X, y = simulate(truth, 100_000, "probit", seed=seed)
    return timed(
        lambda s: [BinaryMixture(2, link="probit", random_state=s).fit(X, y).log_likelihood_]
    )


def sites(seed: int) -> Result:
    """100,000 rows in groups of 10, with a shared factor of 1,000 levels."""
    from binmix.numerics import FormulaMixture

    rng, groups = np.random.default_rng(seed), np.arange(10_000).repeat(10)
    site, x = rng.integers(1000, size=len(groups)), rng.normal(size=len(groups))
    predictor = rng.normal(0, 0.5, 1000)[site] + rng.choice([-1, 1], 10_000)[groups] * (x - 1)
    rows = {"id": groups, "site": site, "x": x, "y": rng.random(len(x)) < expit(predictor)}
    model = FormulaMixture("y ~ C(site) + x", 2, groups="id", shared="site", random_state=0)
    return timed(lambda _: [model.fit(rows).log_likelihood_], 1e-9)


def covariate(n_items: int, seed: int) -> Result:
    """2,000 people in four classes, whose answers also depend on a continuous age."""
    from binmix.numerics import FormulaMixture

    rng, (_, weights, chances) = np.random.default_rng(seed), survey(2000, n_items, 4, seed)
    age = rng.normal(size=(2000, 1))
    predictors = logit(chances)[rng.choice(4, 2000, p=weights)] + age / 2
    rows = long_form(rng.random(predictors.shape) < expit(predictors)).assign(
        age=age.repeat(n_items)
    )
    model = partial(FormulaMixture, "y ~ item + age", 4, groups="id", shared="age")
    return timed(lambda s: [model(random_state=s).fit(rows).log_likelihood_], 8)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    job: Any = globals()[sys.argv[1]]
    print(json.dumps(job(*map(int, sys.argv[2:]))))
