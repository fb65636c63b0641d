"""The settings of a ``FormulaMixture``, and how a fitted one reads a table."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Integers
from ..data.validation import Arrays, Validated
from ..errors import BinmixWarning, DroppedRowsWarning, InputError
from ..formula.coding import Coding
from ..formula.columns import column
from ..formula.design import Design, ModelTexts
from ..formula.frames import FrameReader
from ..formula.items import DEFAULT_FORMULA, ITEM, Items, item_ranges
from ..formula.names import counted, matching_columns
from ..formula.response import Response
from ..formula.rows import as_frame, complete_rows, is_complete
from ..formula.syntax import parse_formula
from ..formula.value_labels import as_in_fit
from ..formula.variables import counted_rows, doubts_about, formula_covariates, with_aliases
from ..inference.contingency import ItemCodes
from ..inference.covariates import Covariates, Purpose, unit_parts
from ..inference.summary import Notes
from ..model.results import Fit
from .array_model import ArrayModel, fit_of, not_fitted, settings_of, with_fit
from .inputs import new_observations
from .link_reports import LinkReports


class FormulaModel(LinkReports):
    """The settings and the fit of ``FormulaMixture``, which documents them."""

    _model: ArrayModel

    def __init__(
        self,
        formula: str = DEFAULT_FORMULA,
        n_components: int | Sequence[int] | str = 2,
        *,
        groups: str | None = None,
        trials: str | None = None,
        sample_weight: str | None = None,
        success: object = None,
        keep_case: bool = False,
        shared: str | Sequence[str] | None = None,
        only: Mapping[str, Sequence[int]] | None = None,
        membership: str | None = None,
        items: str | Sequence[str] | None = None,
        **options: Any,
    ) -> None:
        ArrayModel(n_components, **options)
        self.formula, self.n_components, self.options = formula, n_components, options
        self.groups, self.trials, self.sample_weight = groups, trials, sample_weight
        self.success, self.keep_case = success, keep_case
        self.shared, self.only, self.membership, self.items = shared, only, membership, items
        texts_of(self)

    def _adopt(self, estimator: ArrayModel, design: Design) -> Self:
        self._model = with_fit(estimator, with_aliases(fit_of(estimator), design))
        self._design = design
        self.features_, self.membership_features_ = design.coding.names, design.membership.names
        self.classes_ = np.array(design.response.labels or ("failure", "success"), dtype=object)
        self.n_dropped_ = design.n_dropped
        return self

    def __getattr__(self, name: str) -> Any:
        if name not in ("_design", "_model") and (name.startswith("_") or not name.endswith("_")):
            raise AttributeError(f"FormulaMixture has no attribute {name!r}")
        if "_model" not in vars(self):
            raise not_fitted(self)
        return getattr(self._model, name)

    def _notes(self) -> Notes:
        design = self._design
        notes = [("Formula", self.formula), ("Success", design.response.description)]
        if design.membership.features:
            notes.insert(1, ("Membership", str(self.membership)))
        references = dict.fromkeys(
            f"{factor.expression.name} = {factor.levels[0]}"
            for factor in design.factors
            if factor.levels is not None
        )
        if references:
            notes.append(("Reference", "; ".join(references)))
        if items := design.items:
            notes.append(
                ("Items", f"{len(items.names)}, from {items.names[0]} to {items.names[-1]}")
            )
            notes.append(("Rows", f"{self._fitted().n_rows:,} answers"))
        if self.groups is not None:
            notes.append(("Groups", f"{self.groups} ({design.n_groups:,})"))
        if self.sample_weight is not None:
            is_sampled = self._fitted().weight_type == "sampling"
            notes.append(("Weights", self.sample_weight + " (sampling)" * is_sampled))
        if design.n_dropped:
            notes.append(("Dropped", f"{counted(design.n_dropped, 'row')} with missing values"))
        return notes

    def _fitted(self) -> Fit:
        return fit_of(self._model)

    def _settings(self) -> dict[str, Any]:
        return settings_of(self._model)

    def _table(self, data: pd.DataFrame) -> pd.DataFrame:
        """With its labels as in the fit, and each group's own values in all its rows."""
        design = self._design
        return reader_of(self).filled(as_in_fit(as_frame(data), design.value_labels, design.levels))

    def _arrays(self, data: pd.DataFrame) -> Arrays:
        reader, diagnostics = reader_of(self), list[BinmixWarning]()
        rows = reader.rows(usable_rows(self, data, diagnostics))
        observed = reader.observed(self._design.response, rows, diagnostics)
        warn_all(diagnostics)
        return self._design.arrays(rows)._replace(**observed)

    def _covariates(
        self, data: pd.DataFrame, arrays: dict[str, Any], purpose: Purpose = "average"
    ) -> Covariates:
        _refuse_arrays(arrays)
        if purpose == "units":
            return self._units(data)
        design, reader, diagnostics = self._design, reader_of(self), list[BinmixWarning]()
        table = usable_rows(self, data, []) if purpose == "plot" else self._table(data)
        items = design.items
        if items or purpose == "predict":
            table = complete_rows(table, reader.in_table(design.covariates), diagnostics)
        if purpose == "predict":
            rows = reader.rows(table, with_gaps=True)
            rows = rows.set_axis(item_index(table.index, items)) if items else rows
            weights = np.ones(len(rows))
        else:
            rows = reader.rows(table, with_gaps=bool(items and items.absent(table.columns)))
            rows, weights = counted_rows(design, rows, self.sample_weight, diagnostics)
        covariates = formula_covariates(design, rows, weights)
        warn_all(diagnostics + doubts_about(fit_of(self), design, rows, None), stacklevel=4)
        return covariates

    def _units(self, data: pd.DataFrame) -> Covariates:
        """The membership covariates alone."""
        design = replace(self._design, coding=Coding([], []), offsets=[])
        design = replace(design, response=Response(parse_formula(DEFAULT_FORMULA), None))
        diagnostics: list[BinmixWarning] = []
        rows, weights = counted_rows(design, self._table(data), self.sample_weight, diagnostics)
        if (groups := reader_of(self).units(rows, [])) is not None:
            weights = weights * unit_parts(pd.factorize(groups)[0])
        warn_all(diagnostics + doubts_about(fit_of(self), design, rows, None), stacklevel=5)
        return formula_covariates(design, rows, weights)

    def _outcome_columns(self, data: pd.DataFrame, outcomes: Any) -> tuple[pd.DataFrame, Integers]:
        names = list(outcomes) if isinstance(outcomes, list | tuple | pd.Index) else [outcomes]
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError("outcomes must be the name of a column, or a list of names")
        reader, design = reader_of(self), self._design
        held = [
            *reader.in_table([*design.response.columns, *design.covariates]),
            *(design.items.names if design.items else ()),
        ]
        if inside := [name for name in names if matching_columns(name, held)]:
            raise InputError(
                f"a distal outcome must stand outside the model, which holds {inside[0]!r}"
            )
        table = usable_rows(self, reader.filled(self._table(data), names), [])
        columns = pd.concat([column(table, name) for name in dict.fromkeys(names)], axis=1)
        return columns, reader.places(reader.rows(table))

    def _observations(
        self, data: pd.DataFrame, y: ArrayLike | None, arrays: dict[str, Any]
    ) -> Validated:
        _refuse_arrays(arrays if y is None else {"y": y})
        return new_observations(fit_of(self), self._arrays(data))

    def _scored(self, data: pd.DataFrame, y: ArrayLike | None, arrays: dict[str, Any]) -> Validated:
        """The table holds the response and the groups, whatever a splitter was given."""
        needed = reader_of(self).in_table(self._design.covariates)
        if not is_complete(self._table(data), needed).all():
            complaint = (
                "the score leaves out the rows that lack a covariate, so it cannot be compared "
                "with that of a formula which keeps them; drop them before a search over formulas"
            )
            warn_all([DroppedRowsWarning(complaint)], stacklevel=4)
        return self._observations(data, None, {k: v for k, v in arrays.items() if k != "groups"})


def texts_of(model: FormulaModel) -> ModelTexts:
    """The model's formula, membership terms and roles, checked but not yet tied to data."""
    formula = parse_formula(model.formula)
    roles = {"groups": model.groups, "trials": model.trials, "weights": model.sample_weight}
    for role, name in roles.items():
        if not isinstance(name, str | None):
            raise InputError(f"{role} must be a column's name, got a {type(name).__name__}")
    membership = formula.with_terms(
        "membership", "1" if model.membership is None else model.membership
    )
    if model.items is not None:
        item_ranges(model.items)
    named = [name for name in roles.values() if name is not None]
    return ModelTexts(formula, membership, named, model.items)


def reader_of(model: FormulaModel) -> FrameReader:
    """How a fitted model reads a table."""
    design, roles = design_of(model), [model.groups, model.trials, model.sample_weight]
    used = [*design.response.columns, *design.covariates, *filter(None, roles)]
    learnt = design.items, used, design.membership.columns, design.response.labels
    return FrameReader(model.groups, model.sample_weight, model.keep_case, *learnt)


def shared_texts(model: FormulaModel) -> list[str]:
    shared = () if model.shared is None else model.shared
    return [shared] if isinstance(shared, str) or not isinstance(shared, Iterable) else [*shared]


def design_of(model: FormulaModel) -> Design:
    """What a fitted model learnt about its data frame, for the modules that show or store it."""
    return model._design


def variables_and_responses(
    model: FormulaModel, data: pd.DataFrame
) -> tuple[Covariates, Validated]:
    """Of the rows that a fit would use."""
    return model._covariates(data, {}, "plot"), model._observations(data, None, {})


def unit_covariates(model: FormulaModel, data: pd.DataFrame) -> Covariates:
    return model._units(data)


def observations_of(model: FormulaModel, data: pd.DataFrame) -> Validated:
    return model._observations(data, None, {})


def item_factor(
    model: FormulaModel, data: pd.DataFrame, observed: Validated
) -> tuple[str, ItemCodes] | None:
    """The first category of which no unit has a level twice, and its codes in ``observed``.

    Its levels come in the order of the rows, if that is the same in every unit.
    """
    rows, given = reader_of(model).rows(usable_rows(model, data, [])), observed.data
    if given.group_starts is None or given.trials is not None or given.n_units == given.n_rows:
        return None
    units = np.repeat(np.arange(given.n_units), given.unit_sizes)
    for factor in design_of(model).coding.factors:
        if factor.levels is None or factor.expression.column is None:
            continue
        codes = factor.values(rows)[slice(None) if observed.rows is None else observed.rows]
        if not pd.Index(units * len(factor.levels) + codes).is_unique:
            continue
        fullest = codes[units == given.unit_sizes.argmax()]
        order = np.array([*dict.fromkeys([*fullest, *range(len(factor.levels))])])
        places = np.argsort(order)[codes]
        if (np.diff(places)[np.diff(units) == 0] < 0).any():
            return factor.expression.column, ItemCodes(factor.levels, codes)
        return factor.expression.column, ItemCodes([factor.levels[j] for j in order], places)
    return None


def usable_rows(
    model: FormulaModel, data: pd.DataFrame, diagnostics: list[BinmixWarning]
) -> pd.DataFrame:
    """The part of a table that a fit would use."""
    reader = reader_of(model)
    return reader.with_weight(reader.usable(model._table(data), diagnostics))


def _refuse_arrays(arrays: dict[str, Any]) -> None:
    if arrays:
        raise TypeError(f"unexpected argument {min(arrays)!r}; FormulaMixture reads all from data")


def item_index(index: pd.Index, items: Items) -> pd.MultiIndex:
    return pd.MultiIndex.from_product([index.to_flat_index(), items.names], names=["row", ITEM])


def warn_all(diagnostics: Iterable[BinmixWarning], stacklevel: int = 3) -> None:
    for diagnostic in diagnostics:
        warnings.warn(diagnostic, stacklevel=stacklevel)
