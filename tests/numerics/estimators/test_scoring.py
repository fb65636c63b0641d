"""scikit-learn's searches give the right answer or a clear error."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.special import expit
from sklearn.metrics import get_scorer, log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from binmix.numerics import (
    BinaryMixture,
    BinmixWarning,
    DroppedRowsWarning,
    FormulaMixture,
    InputError,
    log_likelihood_scorer,
)

pytestmark = pytest.mark.filterwarnings("ignore::binmix.numerics.errors.BinmixWarning")

SETTINGS = {"n_starts": 3, "random_state": 0}
FOLDS = GroupKFold(2)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    w = rng.normal(size=80).repeat(3)
    sign = np.where(rng.random(80).repeat(3) < expit(w), 1, -1)
    x, base = rng.normal(size=(2, 240))
    k = rng.binomial(8, expit(1.5 * sign + x + base))
    columns = {"id": np.arange(240) // 3, "x": x, "w": w, "base": base, "n": 8}
    return pd.DataFrame(columns | {"k": k, "y": (k > 3) * 1})


def arrays_of(rows):
    return {"groups": rows.id, "trials": rows.n, "offset": rows.base, "membership": rows[["w"]]}


@pytest.fixture(scope="module")
def by_hand(data):
    scores = []
    for train, test in FOLDS.split(data, groups=data.id):
        train, test = data.iloc[train], data.iloc[test]
        model = BinaryMixture(2, **SETTINGS).fit(train[["x"]], train.k, **arrays_of(train))
        scores.append(model.log_likelihood(test[["x"]], test.k, **arrays_of(test)) / 40)
    return scores


@pytest.mark.parametrize("scoring", [None, log_likelihood_scorer])
def test_routed_arrays_reach_the_fit_and_the_score(data, by_hand, scoring):
    with sklearn.config_context(enable_metadata_routing=True):
        model = BinaryMixture(2, **SETTINGS).set_fit_request(groups=True)
        found = cross_val_score(
            model, data[["x"]], data.k, cv=FOLDS, scoring=scoring, params=arrays_of(data)
        )
    np.testing.assert_allclose(found, by_hand)


@pytest.mark.parametrize("scoring", [None, log_likelihood_scorer])
def test_a_formula_needs_no_routing(data, by_hand, scoring):
    model = FormulaMixture("k ~ x + offset(base)", trials="n", groups="id", **SETTINGS)
    search = GridSearchCV(model, {"n_components": [1, 2]}, cv=FOLDS, scoring=scoring)
    assert search.fit(data, groups=data.id).best_params_ == {"n_components": 2}
    model.set_params(membership="w")
    found = cross_val_score(model, data, groups=data.id, cv=FOLDS, scoring=scoring)
    np.testing.assert_allclose(found, by_hand, rtol=1e-5)


@pytest.mark.parametrize(
    ("response", "name", "scoring"),
    [("k", "trials", None), ("y", "offset", None), ("y", "groups", log_likelihood_scorer)],
)
def test_without_routing_the_error_says_what_to_do(data, response, name, scoring):
    model, arguments = BinaryMixture(1), (data[["x"]], data[response])
    options = {"cv": KFold(2), "scoring": scoring, "params": {name: arrays_of(data)[name]}}
    with pytest.raises(InputError, match=f"fitted with {name}.*enable_metadata_routing"):
        cross_val_score(model, *arguments, **options, error_score="raise")
    with pytest.raises(ValueError, match=f"fitted with {name}.*enable_metadata_routing"):
        cross_val_score(model, *arguments, **options)


def test_groups_for_the_splitter_alone_do_not_change_the_score(data):
    options = {"cv": FOLDS, "scoring": log_likelihood_scorer}
    arguments = BinaryMixture(2, **SETTINGS), data[["x"]], data.y
    expected = cross_val_score(*arguments, groups=data.id, **options)
    with sklearn.config_context(enable_metadata_routing=True):
        arguments[0].set_fit_request(groups=False)
        found = cross_val_score(*arguments, params={"groups": data.id}, **options)
    np.testing.assert_allclose(found, expected)


def test_binary_responses_keep_accuracy_and_other_metrics(data):
    X, model = data[["x"]], BinaryMixture(1).fit(data[["x"]], data.y, offset=data.base)
    right = np.mean(model.predict(X, offset=data.base) == data.y)
    assert model.score(X, data.y, offset=data.base) == pytest.approx(right)
    formula = FormulaMixture("y ~ x + offset(base)", 1).fit(data)
    assert formula.score(data) == pytest.approx(right)
    ours, theirs = (
        cross_val_score(formula, data, data.y, cv=KFold(2), scoring=each)
        for each in (pickle.loads(pickle.dumps(log_likelihood_scorer)), "neg_log_loss")
    )
    np.testing.assert_allclose(ours, theirs)
    with pytest.raises(InputError, match="y must be the formula's response"):
        formula.fit(data, 1 - data.y)


@pytest.mark.parametrize("scoring", ["accuracy", "neg_mean_squared_error"])
def test_a_metric_that_compares_labels_with_counts_is_not_silent(data, scoring):
    X, options = data[["x"]], {"cv": KFold(2), "scoring": scoring}
    pipeline = make_pipeline(StandardScaler(), BinaryMixture(1))
    for model, name in ((BinaryMixture(1), "trials"), (pipeline, "binarymixture__trials")):
        with pytest.warns(BinmixWarning, match="compares counts .*log_likelihood_scorer"):
            cross_val_score(model, X, data.k, params={name: data.n}, **options)
    model = BinaryMixture(1).fit(X, data.k, trials=data.n)
    with warnings.catch_warnings(action="error"):
        get_scorer(scoring)(model, X, data.y)
        model.predict(X)


def test_a_formula_predicts_the_labels_that_the_metric_has(data):
    ours, theirs = (
        cross_val_score(FormulaMixture("y ~ x", 1), data, data.y, cv=KFold(2), scoring=each)
        for each in (None, "accuracy")
    )
    np.testing.assert_allclose(ours, theirs, equal_nan=False)


def test_a_score_that_skips_rows_says_that_it_is_not_comparable(data):
    gappy = data.assign(w=data.w.mask(data.x > 1))
    with pytest.warns(DroppedRowsWarning, match="cannot be compared"):
        log_likelihood_scorer(FormulaMixture("y ~ w", 1).fit(data), gappy)


def test_a_pipeline_is_scored_by_its_last_step(data):
    model = make_pipeline(StandardScaler(), BinaryMixture(1)).fit(data[["x"]], data.y)
    expected = -log_loss(data.y, model.predict_proba(data[["x"]]))
    assert log_likelihood_scorer(model, data[["x"]], data.y) == pytest.approx(expected)
