"""A model and its design as a fit would see them, without the responses."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.observations import Observations
from ..data.validation import Arrays, checked_trials, validate_observations
from ..errors import InputError
from ..formula.columns import is_missing
from ..formula.design import Design
from ..formula.names import matching_columns
from ..formula.rows import as_frame
from ..formula.variables import aliased_terms
from ..kernels import ESTIMATED, Kernels
from ..limits import check_components
from ..model.structure import MEMBERSHIP, Label, Structure
from .array_model import ArrayModel
from .formula_learning import learn
from .formula_mixture import FormulaMixture
from .formula_model import texts_of
from .inputs import checked_covariates, column_names
from .methods import checked_sizes


@dataclass(frozen=True, eq=False)
class Plan:
    """``structure`` has the model's largest K, and ``data`` has random responses.

    ``dropped_labels`` are the parameters of the columns that a fit would leave out, and
    ``aliased_terms`` the terms that would take in their effects.
    """

    structure: Structure
    data: Observations
    kernels: Kernels
    features: tuple[str, ...]
    membership_features: tuple[str, ...]
    dropped_labels: tuple[Label, ...] = ()
    aliased_terms: frozenset[str] = frozenset()


def plan_of(model: object, data: Any, arrays: dict[str, Any]) -> Plan:
    if isinstance(model, FormulaMixture):
        if arrays:
            raise TypeError(f"unexpected argument {min(arrays)!r}; the table holds all the data")
        model, table = _with_response(model, data)
        estimator, given, design = learn(model, table, [])
        return _with_dropped(_plan(estimator, given, tuple(design.coding.names)), design)
    if not isinstance(model, ArrayModel):
        raise InputError(f"the model must be a BinaryMixture or a FormulaMixture, not {model!r}")
    scratch = type(model)()
    X = checked_covariates(scratch, data, reset=True, may_be_empty=True)
    return _plan(model, Arrays(X, None, **arrays), column_names(data))


def _with_response(model: FormulaMixture, data: Any) -> tuple[FormulaMixture, pd.DataFrame]:
    """Responses that are absent, blank or all alike get stand-ins. Otherwise their gaps are part
    of the design."""
    if model.items is not None and isinstance(data, pd.DataFrame) and not len(data):
        data = data.reindex([0])  # the items' names are design enough
    table, texts = as_frame(data), texts_of(model)
    items, sources = texts.items_among(table.columns), texts.formula.response_columns
    groups = matching_columns(model.groups, table.columns) if model.groups else []
    if len(table) == 1 or (groups and table[groups[0]].nunique() == 1):
        # A fit would take the labels of one unit's rows for identifiers.
        table = pd.concat(
            [table.assign(**dict.fromkeys(groups, n)) for n in range(2)], ignore_index=True
        )
    found = [(matching_columns(name, table.columns) or [name])[0] for name in sources]
    names = list(items.names) if items else found
    given = np.array([~is_missing(table[each]) for each in names if each in table], dtype=bool)
    if texts.formula.failures:
        if not given.any():
            raise InputError(
                "cbind(...) gives the numbers of trials only once the responses are known; put "
                "them in a column, and name it as the trials (--trials)"
            )
        return model, table
    if given.any() and (
        texts.formula.response.column is None
        or len(pd.unique(table[names].to_numpy()[given.T])) > 1
    ):
        return model, table
    model = copy(model).set_params(success=None)
    if texts.formula.response.column is None:
        response = " * ".join(f"`{name}`" for name in found)
        model.set_params(formula=f"I({response}) ~ {model.formula.split('~', 1)[1]}")
    given = given if given.any() else np.ones((len(names), len(table)), bool)
    stand_ins = np.full(given.shape, np.nan)
    stand_ins[given] = np.arange(given.sum()) % 2 * (model.trials is None)
    if not items:
        stand_ins[1:] = 1  # the further factors of a response that was an expression
    return model, table.assign(**dict(zip(names, stand_ins, strict=True)))


def _plan(estimator: ArrayModel, arrays: Arrays, names: tuple[str, ...] | None) -> Plan:
    if (sizes := checked_sizes(estimator.n_components)) is None:
        raise InputError("the rank test needs responses; give the number of components")
    method, (n_rows, d) = estimator._method(), arrays.X.shape
    if method.kernels.name == ESTIMATED:
        raise InputError(
            "a rank is found for a given link, so name one. An estimated link needs more of the "
            "design, above all a continuous covariate, and its fit says if that is lacking"
        )
    check_components(max(sizes), d)
    trials = checked_trials(arrays.trials, n_rows)
    counts = 1 if trials is None else trials.astype(np.int64)
    drawn = np.random.default_rng(0).binomial(counts, 0.5, n_rows)
    data = validate_observations(arrays._replace(y=drawn), np.arange(2)).data
    structure = method.specification.shapes(sizes, data, names)[-1]
    numbered = (f"w{j + 1}" for j in range(structure.n_membership))
    return Plan(
        structure,
        data,
        method.kernels,
        names or tuple(f"x{j + 1}" for j in range(d)),
        column_names(arrays.membership) or tuple(numbered),
    )


def _with_dropped(plan: Plan, design: Design) -> Plan:
    labels: list[Label] = [
        (owner, each.feature.name) for each in design.coding.dropped for owner in each.owners
    ]
    labels += [
        (owner, MEMBERSHIP + each.feature.name)
        for each in design.membership.dropped
        for owner in plan.structure.class_labels[1:]
    ]
    return replace(plan, dropped_labels=tuple(labels), aliased_terms=aliased_terms(design))
