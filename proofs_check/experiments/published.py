"""The figures that Auder, Gassiat and Loum print."""

from importlib.resources import files

import pandas as pd

TIMING_SIZES = (10_000, 100_000, 1_000_000)

# Mean seconds at TIMING_SIZES, by dimension: (morpheus, flexmix), on the authors' hardware.
FIXED_WEIGHT_SECONDS = {
    2: ((0.77, 0.77, 1.1), (5.2, 36.8, 288.3)),
    5: ((1.3, 1.5, 2.4), (5.8, 49.4, 501.4)),
    10: ((5.6, 6.8, 8.7), (7.2, 76.3, 756.2)),
}
REWEIGHTED_SECONDS = {
    2: ((16.2, 13.3, 9.8), (2.3, 16.1, 116.6)),
    5: ((9.9, 13.0, 24.5), (2.6, 23.5, 181.3)),
    10: ((26.3, 52.4, 220.3), (3.2, 30.2, 298.3)),
}

# Errors summed over the three experiments, as the text gives them.
START_TOTALS = {
    "logit": {"glsmm": 5.5, "glsmm1": 9.4, "glsmm3": 4.7},
    "probit": {"glsmm": 6.9, "glsmm1": 9.1, "glsmm3": 6.4},
}


def published_errors() -> pd.DataFrame:
    """One row for each figure: table, link, experiment, n, estimator, block, published."""
    with (files(__package__) / "data" / "published_errors.csv").open(encoding="utf-8") as file:
        wide = pd.read_csv(file, comment="#")
    keys = ["table", "link", "experiment", "n", "estimator"]
    return wide.melt(keys, var_name="block", value_name="published").dropna()
