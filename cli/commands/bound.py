"""``binmix bound``: enclose the supremum or the infimum of a formula."""

from pathlib import Path
from typing import Annotated

import typer

from .. import box_options as shared
from ..definitions import ranges_by_name

EXAMPLE = 'binmix bound "abs(plogis(1.702*b) - pnorm(b))"'


def command(
    formula: Annotated[
        str,
        typer.Argument(
            metavar="FORMULA",
            help='In norm, intercept, G0, G1, ..., g(x) and E(...), such as "b*g1(b)".',
        ),
    ],
    norm: shared.NormOption = None,
    intercept: shared.InterceptOption = None,
    ranges: shared.RangeOption = None,
    link: shared.LinkOption = "logit",
    minimum: Annotated[bool, typer.Option("--min", help="Enclose the infimum instead.")] = False,
    digits: Annotated[int, typer.Option(metavar="N", help="The significant digits wanted.")] = 10,
    seconds: shared.SecondsOption = 60,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the formula, as .png, .svg or .pdf.")
    ] = None,
    as_json: shared.JsonOption = False,
) -> None:
    """Enclose a formula's supremum or infimum. Exits 0 only with all digits."""
    from ...theory.balls.suprema import bound
    from ..destinations import check_destinations
    from ..output import progress
    from ..pictures import check_plot_format

    check_plot_format(plot)
    check_destinations([plot], [])
    with progress() as report:
        found = bound(
            formula,
            link,
            norm=norm,
            intercept=intercept,
            ranges=ranges_by_name(ranges),
            minimum=minimum,
            digits=digits,
            seconds=seconds,
            progress=lambda share, cells: report(
                f"digits found, after {cells} cells", int(digits * share), digits
            ),
        )
    shared.show(found, as_json, plot)
