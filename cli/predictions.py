"""The columns that ``binmix predict`` adds to a file."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..numerics.errors import BinmixWarning, InputError
from ..numerics.estimators.array_model import fit_of
from ..numerics.estimators.formula_mixture import FormulaMixture
from ..numerics.estimators.formula_model import design_of, reader_of
from ..numerics.estimators.formula_predictions import success_given
from ..numerics.formula.names import matching_columns
from ..numerics.formula.rows import is_complete
from .output import report_note, report_warning

# Each call checks its input anew, which for fewer rows would take longer than the arithmetic.
_RUN_ROWS, _RUN_ANSWERS = 50_000, 500_000


def response_columns(model: FormulaMixture) -> list[str]:
    """The columns of a file from which a model reads its responses."""
    design = design_of(model)
    items = design.items.names if design.items else ()
    return [*items, *reader_of(model).in_table(design.response.columns)]


def predictions(
    model: FormulaMixture, data: pd.DataFrame, given_responses: bool, seed: int | None
) -> pd.DataFrame:
    """Computed for a run of rows at a time, which keeps the working arrays small."""
    design, classes = design_of(model), fit_of(model).structure.class_labels
    reader, diagnostics = reader_of(model), list[BinmixWarning]()
    data, items = reader.filled(data), design.items
    complete = is_complete(
        data, reader.in_table(design.covariates), diagnostics, "got no prediction"
    )
    has_weights = is_complete(data, design.membership.columns)
    for diagnostic in diagnostics:
        report_warning(str(diagnostic))
    absent = [name for name in response_columns(model) if not matching_columns(name, data.columns)]
    if items and len(items.absent(data.columns)) < len(items.names):
        absent = [name for name in absent if name not in items.names]
    if absent and given_responses:
        raise InputError(f"--given-responses needs the responses, but there is no {absent[0]!r}")
    if absent:
        report_note(f"The file has no {absent[0]!r}, so memberships are the components' weights.")

    ends = [f"_{name}" for name in items.names] if items else [""]
    kinds = ["probability", *["probability_given_responses"] * given_responses]
    names = [kind + end for kind in kinds for end in ends]
    names += [f"membership_{label}" for label in classes]
    # By columns, which Arrow then takes without a copy.
    numbers = np.full((len(data), len(names)), np.nan, order="F")
    likeliest = np.empty(len(data), np.int16)
    probability, given, shares = np.split(numbers, [len(ends), -len(classes)], axis=1)
    by_group = model.groups is not None and not absent
    if by_group:
        shares[:] = model.memberships(data)
    for start in range(0, len(data), step := min(_RUN_ROWS, _RUN_ANSWERS // len(ends))):
        rows = slice(start, start + step)
        run = data.iloc[rows]
        if absent and (known := has_weights[rows]).any():
            shares[rows][known] = model.prior_weights(run[known])
        elif not absent and not by_group:
            shares[rows] = model.memberships(run)
        likeliest[rows] = np.where(np.isnan(shares[rows, 0]), -1, shares[rows].argmax(axis=1))
        if (known := complete[rows]).any():
            probability[rows][known] = model.predict_proba(run[known])[..., 1].reshape(
                -1, len(ends)
            )
            if given_responses:
                found = success_given(model, run[known], shares[rows][known])
                given[rows][known] = found.reshape(-1, len(ends))
    columns = dict(zip(names, numbers.T, strict=True))
    columns["component"] = _labelled(likeliest, list(classes))
    if seed is not None:
        drawn = pd.DataFrame(model.simulate(data, seed=seed))
        columns |= {f"simulated{end}": drawn.iloc[:, j].array for j, end in enumerate(ends)}
    return pd.DataFrame(columns, copy=False)


def _labelled(positions: NDArray[np.int16], classes: list[int | str]) -> Any:
    """The classes at these positions, and a missing value for -1."""
    if any(isinstance(label, str) for label in classes):
        return pd.Categorical.from_codes(positions, list(map(str, classes)))
    labels, unknown = np.array(classes)[positions], positions < 0
    return pd.arrays.IntegerArray(labels, unknown) if unknown.any() else labels
