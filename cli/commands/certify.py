"""``binmix certify``: prove or refute an inequality on a box."""

from pathlib import Path
from typing import Annotated

import typer

from .. import box_options as shared
from ..definitions import ranges_by_name

EXAMPLE = 'binmix certify "G1*G3 < G2**2" --norm 0:2 --intercept=-1:1'


def command(
    inequality: Annotated[
        str,
        typer.Argument(
            metavar="INEQUALITY",
            help='In norm, intercept, G0, G1, ..., g(x) and E(...), such as "G1*G3 < G2**2".',
        ),
    ],
    norm: shared.NormOption = None,
    intercept: shared.InterceptOption = None,
    ranges: shared.RangeOption = None,
    link: shared.LinkOption = "logit",
    tight: Annotated[
        list[str] | None,
        typer.Option(
            metavar="EQUATIONS",
            help='Where the two sides are equal, if that is not found, such as "b = 2*c".',
        ),
    ] = None,
    seconds: shared.SecondsOption = 60,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the cells and the sign, as .png, .svg or .pdf."),
    ] = None,
    as_json: shared.JsonOption = False,
) -> None:
    """Prove or refute an inequality. Exits 0 only if it holds."""
    from ...theory.balls.prover import certify
    from ..destinations import check_destinations
    from ..output import progress
    from ..pictures import check_plot_format

    check_plot_format(plot)
    check_destinations([plot], [])
    with progress() as report:
        found = certify(
            inequality,
            link,
            norm=norm,
            intercept=intercept,
            ranges=ranges_by_name(ranges),
            tight=tight or (),
            seconds=seconds,
            progress=lambda share, cells: report(
                f"percent of the box proved, after {cells} cells", int(100 * share), 100
            ),
        )
    shared.show(found, as_json, plot)
