"""The estimators' speed and memory on the paper's Experiment 3, as ratios within one run.

Run it alone on the machine: python benchmarks/speed.py
"""

import multiprocessing
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from sklearn.linear_model import LogisticRegression

from binmix.numerics import BinaryMixture, Parameters, empirical_moments, simulate
from binmix.proofs_check.designs import PAPER_DESIGNS

THETA = PAPER_DESIGNS[3]
MILLION = 1_000_000
MEGABYTE = 1e6


def median_times(*jobs: Callable[[int], object], repeats: int = 7) -> list[float]:
    """Jobs take turns, so that all meet the same machine; each is given the turn as a seed."""
    times = np.empty((repeats + 1, len(jobs)))
    for turn, index in np.ndindex(times.shape):
        time.sleep(0.2)  # lets the last job's BLAS threads stop spinning
        start = time.perf_counter()
        jobs[index](turn)
        times[turn, index] = time.perf_counter() - start
    return [median(column) for column in times[1:].T]


def report(what: str, figure: float, target: float, detail: str, at_least: bool = False) -> None:
    met = figure >= target if at_least else figure <= target
    bound = f"{'≥' if at_least else '≤'} {target:g}"
    print(
        f"{what:<40}{figure:>8.2f}  {bound:<7}{'met' if met else 'MISSED':<8}{detail}", flush=True
    )


def against_references(link: str) -> None:
    X, y = simulate(THETA, MILLION, link, seed=0)
    gram, moments, logistic, glsmm, ml = median_times(
        lambda seed: X.T @ X,
        lambda seed: empirical_moments(X, y),
        lambda seed: LogisticRegression(solver="newton-cholesky").fit(X, y),
        lambda seed: BinaryMixture(3, link=link, method="glsmm", random_state=seed).fit(X, y),
        lambda seed: BinaryMixture(3, link=link, random_state=seed).fit(X, y),
    )
    for what, ours, theirs, target in [
        ("empirical_moments / X.T @ X", moments, gram, 4),
        ("glsmm / LogisticRegression", glsmm, logistic, 1),
        ("ml / LogisticRegression", ml, logistic, 3),
    ]:
        report(f"{link}: {what}", ours / theirs, target, f"{ours:.3f} s / {theirs:.3f} s")


def against_flexmix() -> None:
    if not shutil.which("Rscript"):
        print("flexmix: skipped, as R is not installed")
        return
    X, y = simulate(THETA, 100_000, "logit", seed=0)
    with tempfile.TemporaryDirectory() as folder:
        rows = Path(folder) / "rows.csv"
        np.savetxt(rows, np.column_stack([y, X]), delimiter=",")
        script = Path(__file__).with_name("flexmix.R")
        run = subprocess.run(["Rscript", script, rows, "3"], capture_output=True, text=True)
    if run.returncode:
        print(f"flexmix: skipped: {run.stderr.strip()}")
        return
    theirs, their_value = map(float, run.stdout.split())
    values = []
    (ours,) = median_times(
        lambda seed: values.append(BinaryMixture(3, random_state=seed).fit(X, y).log_likelihood_)
    )
    ratio = theirs / ours if min(values) >= their_value - 1e-3 else 0
    detail = f"{theirs:.1f} s / {ours:.3f} s, to {their_value:.3f} and {min(values):.3f}"
    report("flexmix / ml, n = 100,000", ratio, 200, detail, at_least=True)


def with_ten_times_the_rows(method: str) -> None:
    X, y = simulate(THETA, 10 * MILLION, "logit", seed=0)

    def job(n: int) -> Callable[[int], object]:
        return lambda seed: BinaryMixture(3, method=method, random_state=seed).fit(X[:n], y[:n])

    tenth, one, ten = median_times(job(MILLION // 10), job(MILLION), job(10 * MILLION), repeats=3)
    report(f"{method}: 1e6 rows / 1e5 rows", one / tenth, 11, f"{one:.3f} s / {tenth:.3f} s")
    report(f"{method}: 1e7 rows / 1e6 rows", ten / one, 11, f"{ten:.3f} s / {one:.3f} s")


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's ru_maxrss starts from the parent's peak
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    scale = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * scale


def measure_fit(folder: str, size: int, method: str) -> tuple[float, float, float]:
    X, y = (np.load(Path(folder) / f"{name}.npy") for name in "Xy")
    model = BinaryMixture(size, method=method, random_state=0)
    before, start = peak_bytes(), time.perf_counter()
    model.fit(X, y)
    return (peak_bytes() - before) / MEGABYTE, time.perf_counter() - start, model.log_likelihood_


def memory(theta: Parameters, method: str, limit: float | None = None) -> None:
    """In a new process, whose peak resident size owes nothing to earlier work."""
    X, y = simulate(theta, MILLION, "logit", seed=0)
    size = (X.nbytes + y.nbytes) / MEGABYTE
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "X.npy", X)
        np.save(Path(folder) / "y.npy", y)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            extra, seconds, value = pool.apply(measure_fit, (folder, theta.n_components, method))
    chance = (0.5 + np.tanh((X @ theta.coef.T + theta.intercept) / 2) / 2) @ theta.weights
    lead = value - np.log(np.where(y, chance, 1 - chance)).sum()
    what = f"{method}, d = {theta.n_features}: MB above the input"
    detail = f"input {size:.0f} MB, {seconds:.1f} s, {lead:+.0f} on the truth's log-likelihood"
    report(what, extra, limit or size + 200, detail)


def main() -> None:
    against_references("logit")
    against_references("probit")
    for method in ("glsmm", "ml"):
        with_ten_times_the_rows(method)
        memory(THETA, method)
    rng = np.random.default_rng(0)
    wide = Parameters(np.full(5, 0.2), rng.normal(0, 0.6, (5, 50)), rng.normal(0, 0.5, 5))
    memory(wide, "ml", limit=2000)
    against_flexmix()


if __name__ == "__main__":
    main()
