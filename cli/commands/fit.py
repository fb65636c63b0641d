"""``binmix fit``: fit a mixture to a data file."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..options import (
    DecimalOption,
    EncodingOption,
    MissingOption,
    SheetOption,
    table_request,
)
from ..output import print_json, progress, report_note, reported_warnings

if TYPE_CHECKING:
    from pandas import DataFrame

    from ...numerics.formula.model import FormulaMixture
    from ..tables.table import Request

_SIZES = re.compile(r"(\d{1,3})(?:\s*(?::|-|\.\.)\s*(\d{1,3}))?")


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx or Parquet.")],
    formula: Annotated[
        str, typer.Option(metavar="F", help="Such as 'y ~ log(dose) + sex'; a dot is all others.")
    ] = "y ~ .",
    components: Annotated[
        str,
        typer.Option(
            "-k",
            "--components",
            metavar="K",
            help="Components: 3; 1:5 or 2,4 to compare by BIC; or rank, for the rank test.",
        ),
    ] = "2",
    link: Annotated[
        str, typer.Option(metavar="L", help="logit, probit, cauchit or an expression in z.")
    ] = "logit",
    method: Annotated[
        str, typer.Option(metavar="M", help="ml (maximum likelihood), glsmm or lsmm.")
    ] = "ml",
    groups: Annotated[
        str | None,
        typer.Option(metavar="COL", help="Names individuals, whose rows share a component."),
    ] = None,
    trials: Annotated[
        str | None, typer.Option(metavar="COL", help="Totals, if the response counts successes.")
    ] = None,
    weights: Annotated[
        str | None, typer.Option(metavar="COL", help="How many times each row, or group, counts.")
    ] = None,
    success: Annotated[
        str | None, typer.Option(metavar="LABEL", help="The response that counts as success.")
    ] = None,
    keep_case: Annotated[
        bool, typer.Option("--keep-case", help="Keep apart labels that differ only in case.")
    ] = False,
    starts: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Starts to try. [default: until several agree]"),
    ] = None,
    penalty: Annotated[
        float,
        typer.Option(min=0, metavar="P", help="Shrinks coefficients; 0.01 stops separation."),
    ] = 0.0,
    robust: Annotated[bool, typer.Option("--robust", help="Sandwich standard errors.")] = False,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="Seeds the starts.")] = 0,
    truth: Annotated[
        Path | None,
        typer.Option(metavar="PARAMS.json", help="Show these parameters beside the estimate."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="MODEL.json", help="Save the model, for predict.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw coefficients and memberships: png, svg or pdf."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the saved model instead of the summary.")
    ] = False,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    missing: MissingOption = None,
) -> None:
    """Fit a mixture of binary regressions to a data file."""
    from ...numerics.formula.model import FormulaMixture
    from ...numerics.formula.syntax import parse_formula
    from ...numerics.kernels import load_kernels
    from ...numerics.storage import model_document, save_model
    from ..destinations import check_destinations
    from ..fit_plot import check_plot_format, save_plot
    from ..parameter_file import read_parameters
    from ..tables.reading import about
    from ..truth import check_size, compare_with_truth

    check_destinations([out, plot], [file, truth])
    check_plot_format(plot)
    sizes = _sizes(components)
    _check_method(method, bool(starts or penalty or robust), bool(groups or trials))
    load_kernels(link)
    true = None if truth is None else read_parameters(truth)
    if true is not None:
        check_size(true, sizes)
    model = FormulaMixture(
        formula,
        sizes,
        groups=groups,
        trials=trials,
        sample_weight=weights,
        success=success,
        keep_case=keep_case,
        link=link,
        method=method,
        n_starts=starts,
        penalty=penalty,
        covariance="robust" if robust else "observed",
        random_state=seed,
    )
    expected = [*parse_formula(formula).named_columns, *model._roles]
    request = table_request(expected, groups, encoding, decimal, sheet, missing)

    # The summary ends with the warnings, and a terminal need not show them twice.
    with about(file), reported_warnings(quiet=sys.stdout.isatty() and not as_json):
        data = _read(file, model, request)
        with progress() as report:
            model.fit(data, progress=report)

    comparison = None if true is None else compare_with_truth(model, true)
    if out is not None:
        save_model(model, out)
        report_note(f"Saved the model to {out}.")
    if plot is not None:
        save_plot(model, data, plot, comparison.truth if comparison else None)
        report_note(f"Drew the fit in {plot}.")
    if as_json:
        print_json(model_document(model) | (comparison.document() if comparison else {}))
    else:
        print(f"{model.summary()}\n\n{comparison or ''}".rstrip())


def _read(file: Path, model: "FormulaMixture", request: "Request") -> "DataFrame":
    """Only the columns that the formula mentions, since the others' faults do not matter."""
    from ...numerics.formula.names import find_column
    from ...numerics.formula.syntax import columns_of, parse_formula
    from ..tables.reading import read_table, read_values

    table = read_table(file, request)
    formula = parse_formula(model.formula)
    terms = formula.terms(list(table.cells.columns), model._roles)
    used = [*formula.response_columns, *columns_of(terms.factors), *model._roles]
    values = read_values(table, used, request)
    mentioned = {find_column(name, table.cells.columns) for name in formula.named_columns}
    return values.assign(**{name: table.cells[name] for name in mentioned - set(values)})


def _sizes(text: str) -> int | list[int] | str:
    if text == "rank":
        return text
    sizes: list[int] = []
    for part in text.split(","):
        found = _SIZES.fullmatch(part.strip())
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not span or span[0] < 1:
            raise ValueError(
                f"-k must be a number from 1 to 999, a rising range such as 1:5, a list such as "
                f"2,4, or rank; got {text!r}"
            )
        sizes += span
    return sizes[0] if len(sizes) == 1 else sizes


def _check_method(method: str, has_likelihood_options: bool, has_units: bool) -> None:
    from ...numerics.methods import METHODS

    if method not in METHODS:
        raise ValueError(f"--method must be one of {', '.join(METHODS)}; got {method!r}")
    if method != "ml" and (has_likelihood_options or has_units):
        raise ValueError("--groups, --trials, --starts, --penalty and --robust need --method ml")
