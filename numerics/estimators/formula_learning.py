"""What a ``FormulaMixture`` learns from a table before the search: its design and its arrays."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..data.validation import Arrays
from ..errors import BinmixWarning, InputError
from ..formula.coding import Coding, learn_coding, learn_offsets
from ..formula.design import Design, TermFinder
from ..formula.frames import FrameReader
from ..formula.freedom import Freedom, freedoms
from ..formula.response import Response, check_frequencies
from ..formula.rows import as_frame, is_complete, without_row_names
from ..formula.syntax import columns_of
from ..formula.value_labels import learn_value_labels
from ..model.structure_settings import checked_only
from .array_model import ArrayModel
from .formula_model import FormulaModel, shared_texts, texts_of, warn_all
from .methods import checked_sizes


def learn(
    model: FormulaModel, data: pd.DataFrame, diagnostics: list[BinmixWarning]
) -> tuple[ArrayModel, Arrays, Design]:
    """All that comes before the search."""
    data, texts = as_frame(data), texts_of(model)
    if texts.has_dot:
        data = without_row_names(data, texts.named_columns, diagnostics)
    items = texts.items_among(data.columns)
    columns = pd.Index(items.formula_columns(data.columns)) if items else data.columns
    terms, membership_terms, used = texts.expand(columns)
    roles = model.groups, model.sample_weight, model.keep_case
    reader = FrameReader(*roles, items, used, columns_of(membership_terms.factors))
    table = reader.usable(reader.filled(data), diagnostics)
    n_dropped = len(data) - len(table)
    rows = table = reader.with_weight(table)
    if model.options.get("weight_type") != "sampling":
        check_frequencies(table, model.sample_weight, diagnostics)
    response = Response(texts.formula, model.trials)
    if items:
        sheet = items.sheet(table)
        sheet.check(is_binary=not response.is_counts and bool(texts.formula.response.column))
        rows = sheet.rows(used)
    response = response.learnt(rows, model.success, model.keep_case, diagnostics)
    observed = reader.observed(response, rows, diagnostics)
    offsets = learn_offsets(terms, rows)
    shared, only = list[str](), dict[str, list[int]]()

    def freedom_of(whole: Coding) -> dict[str, Freedom]:
        nonlocal shared, only
        shared, only = _constraints(model, TermFinder(texts.formula, terms, whole, columns))
        size = max(checked_sizes(model.n_components) or [1])
        return freedoms(whole.names, size, set(shared), only)

    coding, X = learn_coding(terms, rows, model.keep_case, diagnostics, freedom_of)
    membership, W = learn_coding(membership_terms, rows, model.keep_case, diagnostics)
    n_groups = None if model.groups is None else len(pd.unique(observed["groups"]))
    read = [*reader.in_table(used), *(items.names if items else ())]
    labels = learn_value_labels(table, [name for name in read if name != model.groups])
    design = Design(coding, response, n_dropped, n_groups, offsets, membership, items, labels)
    warn_all(diagnostics, stacklevel=4)

    gone = {each.feature.name for each in coding.dropped}
    estimator = ArrayModel(
        model.n_components,
        **model.options,
        shared=[name for name in shared if name not in gone] or None,
        only={name: only[name] for name in only if name not in gone} or None,
    )
    arrays = Arrays(X, **observed, offset=design.offset(rows), membership=membership.named(W))
    return estimator, arrays, design


def _constraints(model: FormulaModel, finder: TermFinder) -> tuple[list[str], dict[str, list[int]]]:
    """``shared`` and ``only`` in the columns of X."""
    shared = [name for text in shared_texts(model) for name in finder.features("shared", text)]
    only = {}
    for text, components in checked_only(model.only).items():
        for name in finder.features("only", text):
            if name in only:
                raise InputError(f"only names {name!r} twice; list its components once")
            only[name] = list(components)
    return shared, only


def target_labels(y: ArrayLike, table: pd.DataFrame, design: Design) -> NDArray[Any] | None:
    """scikit-learn's metrics compare predictions with y, and take its later label for a success."""
    if design.items or design.response.is_counts:
        return None
    known, target = is_complete(table, design.response.columns), np.asarray(y)
    if target.shape == known.shape:
        successes = design.response.outcomes(table[known])[0]
        labels, codes = np.unique(target[known], return_inverse=True)
        if np.array_equal(codes, successes):
            return np.asarray(labels)
    raise InputError(
        "y must be the formula's response, with the success as the later of its two labels "
        f"({design.response.description}); or leave y out, since the table holds the response"
    )
