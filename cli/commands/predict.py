"""``binmix predict``: probabilities and memberships from a saved model."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..options import (
    DataFileArgument,
    DecimalOption,
    EncodingOption,
    MissingOption,
    SheetOption,
    SkipRowsOption,
    table_request,
)
from ..output import report_note, reported_warnings

EXAMPLE = "binmix predict model.json new_rows.csv --out predictions.csv"


def command(
    model_file: Annotated[
        Path, typer.Argument(metavar="MODEL.json", help="Saved by binmix fit --out.")
    ],
    file: DataFileArgument,
    given_responses: Annotated[
        bool,
        typer.Option(
            "--given-responses", help="Add each row's probability given its unit's responses."
        ),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv, .tsv or .parquet file. [default: print CSV]"),
    ] = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    missing: MissingOption = None,
    skip_rows: SkipRowsOption = None,
    simulate: Annotated[
        int | None,
        typer.Option(min=0, metavar="SEED", help="Add a response drawn from the model."),
    ] = None,
) -> None:
    """Add each row's probability of success and memberships to a data file's columns."""
    from ...numerics.estimators.formula_mixture import FormulaMixture
    from ...numerics.estimators.formula_model import design_of, reader_of
    from ...numerics.estimators.saving import as_formula_model, load_model
    from ...numerics.formula.names import matching_columns
    from ..destinations import check_destinations
    from ..predictions import predictions, response_columns
    from ..tables.reading import about, read_table, read_values
    from ..tables.writing import check_format, is_parquet, write_table

    check_destinations([out], [model_file, file])
    check_format(out)
    with reported_warnings():
        loaded = load_model(model_file)
    model: FormulaMixture = (
        loaded if isinstance(loaded, FormulaMixture) else as_formula_model(loaded)
    )
    design = design_of(model)
    covariates = reader_of(model).in_table(design.covariates)
    optional = [*response_columns(model), *filter(None, [model.groups])]
    expected, categories = covariates + optional, reader_of(model).in_table(design.levels)
    request = table_request(
        expected, model.groups, encoding, decimal, sheet, missing, skip_rows, categories
    )
    request = replace(request, keep_spelling=True)

    with about(file), reported_warnings():
        table = read_table(file, request)
        table.require(table.faults)  # every column is passed on
        present = [name for name in optional if matching_columns(name, table.cells.columns)]
        data = read_values(table, covariates + present, request)
        original, decimal_comma = table.original(), set(request.decimal or table.marks) == {","}
        del table
        results = predictions(model, data, given_responses, simulate)

    if out is not None and is_parquet(out):
        from ..tables.parquet_output import write_parquet

        write_parquet(original, data, results, out, request.missing, decimal_comma)
    else:
        write_table(results, out, beside=original)
    report_note(f"Success is {design.response.description}.")
    if out is not None:
        report_note(f"Wrote {len(data):,} rows to {out}.")
