"""``binmix predict``: probabilities and memberships from a saved model."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..options import (
    DecimalOption,
    EncodingOption,
    MissingOption,
    SheetOption,
    table_request,
)
from ..output import report_note, reported_warnings

if TYPE_CHECKING:
    from pandas import DataFrame

    from ...numerics.formula.model import FormulaMixture


def command(
    model_file: Annotated[
        Path, typer.Argument(metavar="MODEL.json", help="Saved by binmix fit --out.")
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx or Parquet.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv, .tsv or .parquet file. [default: print CSV]"),
    ] = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    missing: MissingOption = None,
) -> None:
    """Add each row's probability of success and memberships to a data file's columns."""
    from ...numerics.formula.model import FormulaMixture
    from ...numerics.formula.names import matching_columns
    from ...numerics.formula.stored import as_formula_model
    from ...numerics.storage import load_model
    from ..destinations import check_destinations
    from ..tables.reading import about, read_table, read_values
    from ..tables.writing import check_format, write_table

    check_destinations([out], [model_file, file])
    check_format(out)
    loaded = load_model(model_file)
    model = loaded if isinstance(loaded, FormulaMixture) else as_formula_model(loaded)
    covariates, response = model._design.coding.columns, model._design.response.columns
    optional = response + ([] if model.groups is None else [model.groups])
    request = table_request(covariates + optional, model.groups, encoding, decimal, sheet, missing)

    with about(file), reported_warnings():
        table = read_table(file, request)
        present = [name for name in optional if matching_columns(name, table.cells.columns)]
        data = read_values(table, covariates + present, request)
        results = _results(model, data, [name for name in response if name not in present])
        given = table.as_written() if table.as_written else table.cells

    write_table(_side_by_side(given.loc[data.index], results), out)
    report_note(f"Success is {model._design.response.description}.")
    if out is not None:
        report_note(f"Wrote {len(data):,} rows to {out}.")


def _results(model: "FormulaMixture", data: "DataFrame", absent: list[str]) -> dict[str, Any]:
    import numpy as np

    probability = model.predict_proba(data)[:, 1]
    if absent:
        report_note(f"The file has no {absent[0]!r}, so memberships are the components' weights.")
        shares = np.tile(model.weights_, (len(data), 1))
    else:
        shares = model.memberships(data)
    return {
        "probability": probability,
        **{f"membership_{k + 1}": column for k, column in enumerate(shares.T)},
        "component": shares.argmax(axis=1) + 1,
    }


def _side_by_side(given: "DataFrame", results: dict[str, Any]) -> "DataFrame":
    """Results keep their names; a column of the file that has one of them makes way."""
    names: list[str] = []
    for name in given.columns:
        while name in results or name in names:
            name += "_input"
        names.append(name)
    return given.set_axis(names, axis=1).assign(**results)
