import numpy as np
import pandas as pd
import pytest
from scipy.special import expit


@pytest.fixture
def patients():
    """400 rows from one logistic regression, with row labels from 100."""
    rng = np.random.default_rng(0)
    n = 400
    data = pd.DataFrame(
        {
            "dose": rng.lognormal(size=n),
            "age": rng.normal(50, 10, n),
            "site": rng.choice(["east", "north", "west"], n),
            "sex": rng.choice(["F", "M"], n),
            "ward": rng.choice([2, 10, 7], n),
            "smoker": rng.random(n) < 0.4,
        },
        index=range(100, 100 + n),
    )
    predictor = np.log(data["dose"]) + (data["site"] == "west") - 0.03 * (data["age"] - 50)
    return data.assign(y=(rng.random(n) < expit(predictor)).astype(int))
