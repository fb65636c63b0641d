"""What the commands that read a data file share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from .output import report_warning

if TYPE_CHECKING:
    from .tables.table import Request


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


EncodingOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The file's code page, such as cp1250, if not Unicode."),
]
DecimalOption = Annotated[
    DecimalMark | None,
    typer.Option(case_sensitive=False, help="The decimal mark, if the file leaves it in doubt."),
]
SheetOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet of a workbook to read.")
]
MissingOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TEXT",
        help="What marks a missing value, in place of NA, N/A, NaN and NULL. May be repeated.",
    ),
]


def table_request(
    expected: list[str],
    groups: str | None,
    encoding: str | None,
    decimal: DecimalMark | None,
    sheet: str | None,
    missing: list[str] | None,
) -> "Request":
    from .tables.table import MISSING, Request

    return Request(
        expected=expected,
        identifiers=[] if groups is None else [groups],
        encoding=encoding,
        decimal={None: None, DecimalMark.POINT: ".", DecimalMark.COMMA: ","}[decimal],
        sheet=sheet,
        missing=[text.strip() for text in missing] if missing else MISSING,
    )


@contextmanager
def reported_warnings(*, quiet: bool = False) -> Iterator[None]:
    """Show each of binmix's warnings once, as a line on standard error."""
    from ..numerics.errors import BinmixWarning

    seen: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *where: object) -> None:
        if str(message) not in seen and not (quiet and issubclass(category, BinmixWarning)):
            seen.add(str(message))
            report_warning(str(message))

    with warnings.catch_warnings(action="always", category=BinmixWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield
