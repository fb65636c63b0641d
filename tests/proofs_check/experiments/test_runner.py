import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from pandas.testing import assert_frame_equal

from binmix.numerics import BinaryMixture, InputError, MomentOptions, Parameters
from binmix.proofs_check import run_experiment, summarise_runs
from binmix.proofs_check.experiments.measures import block_errors

THETA = Parameters([0.3, 0.7], [[1, -2], [2, 1]], [-0.2, 0.5])
SMALL = {"sizes": [2000, 4000], "estimators": ["glsmm"], "replications": 2}


def numbers(runs):
    return runs.drop(columns="seconds")


def relabelled_truth(X, y):
    """Off by the mean of y in one intercept, which also marks the data that it saw."""
    return Parameters([0.7, 0.3], THETA.coef[::-1], [0.5 + y.mean(), -0.2])


def broken(X, y):
    raise ArithmeticError("no luck")


def test_estimators_share_data_and_come_back_aligned():
    estimators = {"a": relabelled_truth, "b": relabelled_truth, "ml": "ml", "broken": broken}
    runs = run_experiment(THETA, sizes=[5000], estimators=estimators, replications=3)
    a, b, ml, failed = (runs[runs["estimator"] == name] for name in estimators)
    assert a["error"].tolist() == b["error"].tolist() == pytest.approx(a["intercept_2"] - 0.5)
    assert a["error"].nunique() == 3
    assert (a["weight_1"] == 0.3).all()
    assert a["below_truth"].all()
    assert not ml["below_truth"].any()
    assert (failed["failure"] == "ArithmeticError: no luck").all()
    summary = summarise_runs(runs, THETA).set_index("estimator")
    assert summary["failed"].to_dict() == {"a": 0, "b": 0, "ml": 0, "broken": 3}


def test_warnings_become_flags():
    model = BinaryMixture(method="lsmm", moment_options=MomentOptions(max_iter=1))
    runs = run_experiment(THETA, sizes=[2000], estimators={"cut": model}, replications=1)
    assert "ConvergenceWarning" in runs["flags"][0]
    assert summarise_runs(runs, THETA)["flagged"][0] == 1


def test_numbers_depend_on_the_seed_and_not_on_the_workers():
    from distributed import Client

    alone = numbers(run_experiment(THETA, **SMALL))
    assert_frame_equal(numbers(run_experiment(THETA, n_jobs=2, **SMALL)), alone, check_exact=True)
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = {"processes": False, "n_workers": 1, "threads_per_worker": 2}
    with Client(**loopback, **cluster), parallel_config(backend="dask"):
        assert_frame_equal(numbers(run_experiment(THETA, **SMALL)), alone)
    assert not (run_experiment(THETA, seed=1, **SMALL)["error"] == alone["error"]).any()


def test_an_interrupted_study_resumes(tmp_path):
    journal, steps = tmp_path / "runs.jsonl", []

    def interrupt(what, done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_experiment(THETA, journal=journal, progress=interrupt, **SMALL)
    journal.write_bytes(journal.read_bytes()[:-40])
    for _ in range(2):
        resumed = run_experiment(
            THETA, journal=journal, progress=lambda *s: steps.append(s), **SMALL
        )
    assert [done for _, done, _ in steps] == [3, 4]
    assert_frame_equal(numbers(resumed), numbers(run_experiment(THETA, **SMALL)), check_exact=True)


def shifted(by):
    return lambda X, y: Parameters(THETA.weights, THETA.coef, THETA.intercept + by)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"link": "probit"},
        {"theta": shifted(1)(None, None)},
        {"estimators": {"own": shifted(0.2)}},
    ],
)
def test_other_settings_are_not_mixed_in(tmp_path, change):
    study = {"theta": THETA, "sizes": [50], "replications": 1, "journal": tmp_path / "j"}
    for _ in range(2):
        run_experiment(**study, estimators={"own": shifted(0.1)})
    with pytest.raises(InputError, match=rf"other settings \({next(iter(change))}\)"):
        run_experiment(**study | {"estimators": {"own": shifted(0.1)}} | change)


def test_a_changed_option_is_noticed(tmp_path):
    def study(max_norm):
        model = BinaryMixture(method="lsmm", moment_options=MomentOptions(max_norm=max_norm))
        run_experiment(
            THETA, sizes=[500], estimators={"m": model}, replications=1, journal=tmp_path / "j"
        )

    study(5)
    with pytest.raises(InputError, match="estimators"):
        study(6)


def test_a_foreign_file_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a journal"):
        run_experiment(THETA, journal=tmp_path / "notes", **SMALL)
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sizes": []}, "at least one sample size"),
        ({"estimators": ["em"]}, "method must be one of"),
        ({"estimators": [broken]}, "in a dict"),
        ({"estimators": {"three": BinaryMixture(3)}}, "n_components = 2"),
        ({"estimators": {"none": lambda X, y: None}}, "must return Parameters"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_settings(change, message):
    with pytest.raises(InputError, match=message):
        run_experiment(THETA, **SMALL | change)


def test_the_papers_measure_trims_and_averages_while_the_single_fit_error_does_not():
    theta = Parameters([1], [[2]], [0])
    slopes = np.r_[np.tile([1.0, 3.2], 49), 500, -300]
    runs = pd.DataFrame({"coef_1_1": slopes, "error": np.abs(slopes - 2)}).assign(
        n=10, estimator="e", flags="", below_truth=False, seconds=0, weight_1=1, intercept_1=0
    )
    summary = summarise_runs(runs, theta).iloc[0]
    assert summary["error_of_average"] == pytest.approx(0.1)
    assert summary["mean_error"] == pytest.approx((49 * 2.2 + 498 + 302) / 100)
    runaway = block_errors(runs, theta, trim=0)[1]
    assert runaway["ours"] > 10 * runaway["noise"]
