"""Coded covariates against the same rows written out, and the cheap climbs against Newton's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special
from scipy.sparse import csr_array

from binmix.numerics import BinaryMixture, FormulaMixture, InputError
from binmix.numerics.data import coded
from binmix.numerics.data.validation import Arrays, validate_observations
from binmix.numerics.formula import coding
from binmix.numerics.kernels import load_kernels
from binmix.numerics.likelihood import cells, climbs, fitting, sample, stages
from binmix.numerics.likelihood.objective import Objective, memberships_at
from binmix.numerics.likelihood.parametrisation import Parametrisation
from binmix.numerics.model.standardisation import standardisation_of

from .test_likelihood import KINDS, PLAIN, RICH, draw

pytestmark = pytest.mark.filterwarnings("ignore::binmix.numerics.BinmixWarning")
TABLE = np.array([[0, 50.0], [1, 51], [0, 53], [0, 0], [2.5, 49], [0, 48], [9, 9]])


@pytest.mark.parametrize("held", ["small table", "large table", "slots"])
@pytest.mark.parametrize(("structure", "link"), [(PLAIN, "cloglog"), (RICH, "logit")])
@pytest.mark.parametrize("kind", KINDS)
def test_coded_blocks_give_the_sums_of_the_rows(kind, structure, link, held, monkeypatch):
    monkeypatch.setattr(sample, "_TABLE_UNITS", 9)
    monkeypatch.setattr(sample, "cells_pay", lambda data: held != "slots")
    if held != "small table":
        monkeypatch.setattr(coded, "_SMALL_ENTRIES", 0)
        monkeypatch.setattr(cells, "_SPARSE_COST", 0.5)
        monkeypatch.setattr(sample, "_SPARSE_ROWS", 25)
    X = coded.CodedMatrix(csr_array(TABLE), np.random.default_rng(0).integers(6, size=60))
    free, found = np.random.default_rng(1).normal(0, 0.6, (2, structure.n_free)), []
    for rows in (X, np.asarray(X)):
        data = validate_observations(Arrays(**draw(kind, structure) | {"X": rows})).data
        units = standardisation_of(data.X, data.weights)
        layout = Parametrisation(structure, units.coefficients_from_user)
        point = layout.point(free[0])
        for each in (data, data.merged()):
            objective = Objective(sample.Sample(each, units), load_kernels(link), layout, 0.3, 0.7)
            found.append([*objective.evaluate_all(free), objective.score_products(point)])
        shares = memberships_at(sample.Sample(data, units), objective.kernels, point)
        found[-1].append(shares), found[-2].append(shares)
    for other in found[:-1]:
        for ours, theirs in zip(other, found[-1], strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("formula", "n_items", "kind"),
    [
        ("y ~ item", 30, "CellBlock"),
        ("y ~ item + old", 30, "CellBlock"),
        ("y ~ item + age", 30, "SparseBlock"),
        ("y ~ item * x", 30, "SparseBlock"),
        ("y ~ item + offset(x)", 30, "SparseBlock"),
        ("y ~ item + age", 8, "Block"),
    ],
)
def test_the_shape_of_the_data_says_how_they_are_held(formula, n_items, kind, monkeypatch):
    def stop(problem, *_):
        raise StopIteration(type(problem._sample.blocks[0]).__name__)

    monkeypatch.setattr(fitting.LikelihoodProblem, "fit", stop)
    with pytest.raises(StopIteration, match=f"^{kind}$"):
        FormulaMixture(formula, 2, groups="id").fit(answers(450, n_items))


def test_units_are_merged_only_if_all_about_them_is_equal():
    X, groups = np.tile([[0.0], [1], [1]], (5, 1)), np.arange(5).repeat(3)
    y = np.array([[1, 0, 1], [1, 1, 0], [0, 1, 1], [1, 0, 1], [1, 0, 1]]).ravel()
    offset, membership = (groups == 3) * 1.0, (groups == 4) * 1.0
    arrays = Arrays(X, y, None, groups, None, offset, membership)
    data = validate_observations(arrays).data
    assert data.merged().unit_weights.tolist() == [2, 1, 1, 1]
    assert data.one_unit_of_each_kind().tolist() == [0, 3, 4]
    assert replace(data, offset=None, membership=None).merged().unit_weights.tolist() == [4, 1]


def answers(n_people, n_items, seed=0):
    rng = np.random.default_rng(seed)
    age, chances = rng.normal(size=n_people), rng.uniform(0.1, 0.9, (2, n_items))
    classes = (rng.random(n_people) < special.expit(age)).astype(int)
    rows = {
        "id": np.arange(n_people).repeat(n_items),
        "item": np.tile([f"q{j}" for j in range(n_items)], n_people),
        "age": age.repeat(n_items),
        "old": (age > 0).repeat(n_items),
        "x": rng.normal(size=n_people * n_items),
        "y": (rng.random((n_people, n_items)) < chances[classes]).ravel(),
    }
    return pd.DataFrame(rows).sample(frac=0.9, random_state=seed)


@pytest.mark.parametrize(
    ("formula", "n_items", "settings"),
    [
        ("y ~ item", 12, {}),
        ("y ~ item", 12, {"membership": "age", "link": "cloglog", "zero_class": True}),
        ("y ~ item", 12, {"penalty": 2.0, "covariance": "robust", "link": "probit"}),
        ("y ~ item + old + I(2 * old)", 12, {"shared": "old"}),
        ("y ~ item + x + offset(age / 9)", 50, {"shared": "x"}),
        ("y ~ item + age", 26, {"shared": "item", "covariance": "robust", "membership": "old"}),
    ],
)
def test_a_coded_fit_is_the_dense_one(formula, n_items, settings, monkeypatch):
    monkeypatch.setattr(fitting, "_LEAST_SPARSE_WORK", 0)
    rows = answers(200, n_items)
    rows.loc[(rows["id"] < 20) & ("zero_class" in settings), "y"] = False
    model = FormulaMixture(formula, 2, groups="id", n_starts=4, random_state=0, **settings)
    seen, cells_pay = [], sample.cells_pay
    monkeypatch.setattr(sample, "cells_pay", lambda data: seen.append(1) or cells_pay(data))
    ours = model.fit(rows).summary().table, model.log_likelihood_, model.memberships(rows)
    assert seen
    monkeypatch.setattr(coding, "_FEWEST_CODED_ENTRIES", np.inf)
    monkeypatch.setattr(fitting, "_LEAST_CODED_WORK", np.inf)
    seen.clear()
    assert model.fit(rows).log_likelihood_ == pytest.approx(ours[1], abs=1e-6)
    assert not seen
    columns = ["estimate", "std_err"]
    np.testing.assert_allclose(ours[0][columns], model.summary().table[columns], 1e-3, 1e-5)
    np.testing.assert_allclose(ours[2], model.memberships(rows), atol=1e-5)


def test_dummies_in_an_array_are_coded_too(monkeypatch):
    rows, climbed = answers(200, 12), []
    monkeypatch.setattr(stages, "has_latent_classes", lambda each: climbed.append(each) or True)
    X = pd.get_dummies(rows["item"], drop_first=True)
    ours = BinaryMixture(2, random_state=0).fit(X, rows["y"], groups=rows["id"])
    theirs = FormulaMixture("y ~ item", 2, groups="id", random_state=0).fit(rows)
    assert all(each.sample.data.is_coded for each in climbed)
    assert ours.log_likelihood_ == pytest.approx(theirs.log_likelihood_, abs=1e-7)


def test_quasi_newton_starts_end_where_newtons_do(monkeypatch):
    rows = answers(150, 8)
    model = FormulaMixture("y ~ x + age", 2, groups="id", n_starts=4, random_state=0)
    monkeypatch.setattr(stages, "climber_for", climbs._QuasiNewtonClimber)
    ours = model.fit(rows).log_likelihood_, model.coef_se_
    monkeypatch.undo()
    assert model.fit(rows).log_likelihood_ == pytest.approx(ours[0], abs=1e-7)
    np.testing.assert_allclose(model.coef_se_, ours[1], rtol=1e-3)


def test_a_named_factor_may_have_many_levels_but_one_under_a_dot_may_not():
    rng, site = np.random.default_rng(0), np.arange(120).repeat(8)
    rows = {"site": [f"s{each}" for each in site], "y": rng.integers(1, 10, len(site)), "n": 10}
    model = FormulaMixture("y ~ site", 1, trials="n").fit(rows)
    shares = np.bincount(site, rows["y"]) / 80
    np.testing.assert_allclose(model.predict_proba(rows)[::8, 1], shares, rtol=1e-7)
    with pytest.raises(InputError, match=r"120 different labels.*C\(site\)"):
        FormulaMixture("y ~ .", 1, trials="n").fit(rows)
