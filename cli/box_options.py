"""The options that ``certify`` and ``bound`` share."""

from pathlib import Path
from typing import Annotated, Any

import typer

_PANEL = "Ranges"
NormOption = Annotated[
    str | None,
    typer.Option(
        metavar="LOW:HIGH",
        help="The range of λ, ends included, or one value. An end may be inf. [default: 0:inf]",
        rich_help_panel=_PANEL,
    ),
]
InterceptOption = Annotated[
    str | None,
    typer.Option(
        metavar="LOW:HIGH", help="The same for b. [default: -inf:inf]", rich_help_panel=_PANEL
    ),
]
RangeOption = Annotated[
    list[str] | None,
    typer.Option(
        "--range",
        metavar="NAME=LOW:HIGH",
        help='A further variable and its range, such as "c=0:5". Repeat it for more.',
        rich_help_panel=_PANEL,
    ),
]
LinkOption = Annotated[str, typer.Option(metavar="L", help="A link's name, or an expression in z.")]
SecondsOption = Annotated[
    float, typer.Option(metavar="S", help="The processor time after which it stops.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def show(found: Any, as_json: bool, plot: Path | None) -> None:
    """Print an outcome, draw it, and exit 1 unless it is what was asked for."""
    from .output import CHECK_FAILED, print_json
    from .pictures import save_figure

    if as_json:
        print_json(found.to_dict())
    else:
        print(found)
    if plot is not None:
        save_figure(found.plot(), plot)
    if not found:
        raise typer.Exit(CHECK_FAILED)
