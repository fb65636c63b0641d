"""Speed and memory on many shapes of data, against StepMix and the last release.

Each job runs on one thread in a process of its own, and is timed by the processor. Fits include
their standard errors. The whole takes about five minutes, most of it in the others' fits.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean, median

import release
from reporting import report
from shape_jobs import Result

HERE = Path(__file__).parent.resolve()
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
SAME_LIKELIHOOD = 1e-3
# People, items and classes.
SURVEYS = [
    *((1000, 10, 3), (100_000, 10, 3), (1000, 30, 5), (10_000, 30, 5), (100_000, 30, 5)),
    *((1000, 100, 4), (10_000, 100, 8)),
]
Runner = tuple[str, dict[str, str] | None]


@dataclass
class Benchmark:
    seed: int
    release_python: str | None
    scratch: Path

    def items(self) -> None:
        if not find_spec("stepmix"):
            print("items: skipped, as StepMix is not installed")
            return
        gains = []
        for shape in SURVEYS:
            ours, theirs = (self._job(name, *shape, self.seed) for name in ("items", "stepmix"))
            title, lead = "{:,} × {}, K = {}".format(*shape), ours.values[0] - theirs.values[0]
            gains.append(self._faster(f"StepMix / ours, {title}", ours, theirs, 1, [lead]))
            detail = f"{ours.megabytes:.0f} MB / {theirs.megabytes:.0f} MB"
            report("    peak memory, ours / StepMix", ours.megabytes / theirs.megabytes, 2, detail)
        report("StepMix / ours, geometric mean", geometric_mean(gains), 5, "", at_least=True)

    def wide(self) -> None:
        found = self._job("wide", self.seed)
        detail = f"{found.seconds:.1f} s, lead on the truth {found.values[0]:+.1f}"
        detail += " LOWER" * (found.values[0] < 0)
        report("100,000 × 100, K = 8, wide: GB", found.megabytes / 1e3, 2, detail)

    def panel(self) -> None:
        ours, theirs = self._both("panel")
        leads = [new - old for new, old in zip(ours.values, theirs.values, strict=True)]
        self._faster("release / ours, the panel with K = 1:8", ours, theirs, 10, leads[3:5])

    def resample(self) -> None:
        ours, theirs = self._both("resample")
        lead = (ours.values[0] - theirs.values[0]) / 2
        self._faster("release / ours, a resample of 3 against 4", ours, theirs, 20, [lead])

    def million(self) -> None:
        ours, (theirs,), _ = self._job("million", self.seed)
        detail = f"{ours:.3f} s / {theirs:.3f} s"
        report("Experiment 3, n = 1e6 / one logistic regression", ours / theirs, 0.5, detail)

    def command(self) -> None:
        arguments = ["-m", "binmix.cli", "fit", str(HERE.parent / "examples" / "betablocker.csv")]
        arguments += ["--formula", "Deaths ~ Treatment", "--trials", "Total", "--groups", "Center"]
        present = sys.executable, release.installed(HERE.parent, self.scratch / "present")

        def seconds(runner: Runner) -> float:
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            self._output(runner, [*arguments, "-k", "3"])
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

        turns = [(seconds(present), seconds(self._release)) for _ in range(5)]
        ours, theirs = map(median, zip(*turns, strict=True))
        detail = f"{theirs:.2f} s / {ours:.2f} s"
        report("release / ours, binmix fit on betablocker", theirs / ours, 2, detail, at_least=True)

    def others(self) -> None:
        """These have no target."""
        for name, (python, settings) in (
            ("ours", (sys.executable, None)),
            ("release", self._release),
        ):
            environments = (
                {**(settings or os.environ), "BINMIX_BACKEND": b} for b in ("numpy", "auto")
            )
            slow, quick = (
                self._job("readme", self.seed, runner=(python, e)).seconds for e in environments
            )
            print(f"the README's fit, {name}: {slow:.3f} s on NumPy, {quick:.3f} s compiled")
        found = self._job("sites", self.seed)
        print(f"a shared factor of 1,000 levels: {found.seconds:.1f} s, {found.megabytes:.0f} MB")
        for n_items in (25, 50, 100, 200):
            seconds, _, megabytes = self._job("covariate", n_items, self.seed)
            print(f"2,000 × {n_items} items beside age, K = 4: {seconds:.1f} s, {megabytes:.0f} MB")

    def _faster(
        self, what: str, ours: Result, theirs: Result, target: int, leads: list[float]
    ) -> float:
        gain, shown = theirs.seconds / ours.seconds, ", ".join(f"{lead:+.3f}" for lead in leads)
        detail = f"{theirs.seconds:.3f} s / {ours.seconds:.3f} s, lead in log-likelihood {shown}"
        report(what, gain, target, detail + " LOWER" * (min(leads) < -SAME_LIKELIHOOD), True)
        return gain

    def _both(self, name: str) -> tuple[Result, Result]:
        return self._job(name, self.seed), self._job(name, self.seed, runner=self._release)

    def _job(self, name: str, *numbers: int, runner: Runner = (sys.executable, None)) -> Result:
        arguments = [str(HERE / "shape_jobs.py"), name, *map(str, numbers)]
        return Result(*json.loads(self._output(runner, arguments).splitlines()[-1]))

    def _output(self, runner: Runner, arguments: list[str]) -> bytes:
        python, environment = runner[0], {**(runner[1] or os.environ), **ONE_THREAD}
        return subprocess.check_output([python, *arguments], env=environment, cwd=self.scratch)

    @cached_property
    def _release(self) -> Runner:
        return release.interpreter(self.release_python, self.scratch)


def main() -> None:
    parts = ["items", "wide", "panel", "resample", "million", "command", "others"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, metavar="PART")
    parser.add_argument("--seed", type=int, default=1, help="of the data")
    parser.add_argument("--release", metavar="PYTHON", help=release.HELP)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(options.seed, options.release, Path(scratch))
        for part in options.only:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()
