"""The one place where data files are read."""

import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...numerics.errors import InputError
from ...numerics.formula.names import find_column, folded, label_of, matching_columns
from ..output import report_note, report_warning
from .binary import read_parquet, read_workbook
from .decoding import decode
from .delimited import read_delimited
from .numbers import TextColumn, without_missing
from .table import Request, Table

_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|summe|gesamt|totaal|totale|合计|合計|итого")


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Name the file in any complaint about its contents."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_table(path: Path, request: Request) -> Table:
    """A CSV, TSV, xlsx or Parquet file, told apart by content and not by name."""
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"this gzip file is damaged: {error}") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or password-protected workbook; save it as xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        table = read_workbook(content, request)
    elif content.startswith(b"PAR1\x15"):
        table = read_parquet(content)
    else:
        text = decode(content, request.encoding)
        del content
        if not text or text.isspace():
            raise InputError("the file is empty")
        table = read_delimited(text, request)
    if not len(table.cells):
        raise InputError("there are no rows below the header")
    return _without_totals(table)


def read_values(table: Table, names: Iterable[str], request: Request) -> pd.DataFrame:
    """The named columns, with missing cells as NaN and numbers as numbers."""
    available = table.cells.columns
    wanted = {find_column(name, available) for name in names}
    identifiers = [c for name in request.identifiers for c in matching_columns(name, available)]
    columns = {
        name: without_missing(table.cells[name], request.missing)
        for name in available
        if name in wanted
    }
    texts = {
        name: text
        for name, cells in columns.items()
        if name not in identifiers
        and TextColumn.may_be(cells)
        and (text := TextColumn(cells)).holds_numbers
    }
    marks = dict(table.marks)
    for text in texts.values():
        marks = text.marks | marks
    for name, text in texts.items():
        columns[name] = text.numbers(request.decimal, marks, table.comma_separated)
    if request.decimal is None and set(marks) == {","}:
        report_note(f"Numbers were read with a decimal comma, as in {marks[',']}.")
    return pd.DataFrame(columns, index=table.cells.index, copy=False)


def _without_totals(table: Table) -> Table:
    """Leave out a last row with a word for "total" that is nowhere else in its column."""
    cells = table.cells
    for position, cell in enumerate(cells.iloc[-1]):
        if isinstance(cell, str) and _TOTAL.fullmatch(folded(label_of(cell))):
            if len(cells) > 2 and (cells.iloc[:, position] == cell).sum() == 1:
                report_warning(f"row {cells.index[-1]} is marked {cell!r}, and was left out")
                return replace(table, cells=cells.iloc[:-1].infer_objects())
            break
    return table
