"""CSV and its relatives. The first rows fix the layout; pandas' C parser then reads the rest."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from ...numerics.errors import InputError
from ...numerics.formula.names import matching_columns
from ..output import report_note
from .numbers import decimal_marks
from .table import HEAD_ROWS, Request, Table, filled, find_header, with_names

_SEPARATORS = ",;\t| "
_DECLARED_SEPARATOR = re.compile(r'"?sep=([,;\t|:])"?\n', re.IGNORECASE)
_CLOSING_FENCE = re.compile(r"\n```\s*\Z")
_LINE = re.compile(r".*\n|.+")


@dataclass(frozen=True)
class _Layout:
    separator: str
    header: list[str]
    header_line: int
    first_line: int
    head: list[list[str]]
    merit: tuple[int, bool, bool]


def read_delimited(text: str, request: Request) -> Table:
    if text.startswith("```"):
        text = _CLOSING_FENCE.sub("", text)
    declared = _DECLARED_SEPARATOR.match(text)
    separators = declared[1] if declared else _SEPARATORS
    layouts = [_layout(text, separator, request) for separator in separators]
    layout = max(layouts, key=lambda layout: layout.merit)
    above = [found[0] for found in islice(_LINE.finditer(text), layout.first_line - 1)]
    if any(line.strip() for line in above[: layout.header_line - 1]):
        report_note(f"The header is line {layout.header_line}; the lines above it were skipped.")
    end = len(text)
    while text.endswith("\n\n", 0, end):
        end -= 1
    body = text[sum(map(len, above)) : end].encode()
    if not body or body.isspace():
        return Table(with_names(pd.DataFrame(columns=range(len(layout.header))), layout.header))

    marks = decimal_marks(chain.from_iterable(layout.head))
    decimal = request.decimal or (next(iter(marks)) if len(marks) == 1 else None)
    if decimal is None and layout.separator == ",":
        decimal = "."
    # Without a known decimal mark, 1.234 must stay text until its whole column has been seen.
    identifiers = [
        layout.header.index(found)
        for name in request.identifiers
        for found in matching_columns(name, layout.header)
    ]
    options = {
        "decimal": decimal or ".",
        "dtype": dict.fromkeys(identifiers, str) if decimal else str,
        "na_values": ["", *request.missing],
    }
    cells, kept, width = _read_body(body, layout, options)

    def as_written() -> pd.DataFrame:
        written = _parse(body, layout, width, {"dtype": object, "na_filter": False})
        return with_names(written[kept].set_axis(cells.index), layout.header)

    return Table(with_names(cells, layout.header), as_written, marks, layout.separator == ",")


def _records(text: str, separator: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line that it starts on; a quoted cell may span lines."""
    lines = (found[0] for found in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for record in reader:
            yield line, record
            line = first_line + reader.line_num
    except csv.Error:
        raise InputError(f"line {line} has an overlong cell, or a quote never closed") from None


def _layout(text: str, separator: str, request: Request) -> _Layout:
    records = list(islice(_records(text, separator, 1), HEAD_ROWS))
    rows = [record for _, record in records]
    position, n_matches = find_header(rows, request.expected)
    header_line, header = records[position]
    head = rows[position + 1 :]
    widths = Counter(len(row) for row in head if filled(row))
    splits = len(filled(header)) > 1
    regular = splits and (not widths or widths.most_common(1)[0][0] == len(header))
    first_line = header_line + 1 + sum(cell.count("\n") for cell in header)
    merit = (n_matches, regular, splits and separator != " ")
    return _Layout(separator, header, header_line, first_line, head, merit)


def _read_body(body: bytes, layout: _Layout, options: dict[str, Any]) -> tuple[Any, Any, int]:
    """The cells of the rows that are not blank, which records those are, and the most fields."""
    n_fields = len(layout.header)
    width = max(map(len, [layout.header, *layout.head]))
    try:
        cells = _parse(body, layout, width, options)
    except pd.errors.ParserError:
        cells = None
    # pandas pads short rows without a word and counts records, not lines. The slower count of
    # every record's fields is needed only where one of those may have happened.
    if (
        cells is not None
        and len(cells) == body.count(b"\n", 0, -1) + 1
        and cells[_last_named(layout.header)].notna().all()
        and cells.iloc[:, n_fields:].isna().all(axis=None)
    ):
        return cells.set_axis(cells.index + layout.first_line), np.ones(len(cells), bool), width

    lines, kept, most_fields = _check_records(body, layout)
    if cells is None:
        width = max(width, most_fields)
        try:
            cells = _parse(body, layout, width, options)
        except pd.errors.ParserError:
            raise InputError(f"line {lines[-1]} opens a quote that is never closed") from None
    return cells.set_axis(lines)[kept], kept, width


def _parse(body: bytes, layout: _Layout, width: int, options: dict[str, Any]) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(body),
        sep=layout.separator,
        header=None,
        names=range(width),
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        low_memory=False,
        **options,
    )


def _check_records(body: bytes, layout: _Layout) -> tuple[list[int], Any, int]:
    least, most = _last_named(layout.header) + 1, len(layout.header)
    lines, kept, width = [], [], 0
    for line, record in _records(body.decode(), layout.separator, layout.first_line):
        lines.append(line)
        kept.append(bool("".join(record).strip()))
        if len(record) != most:
            width = max(width, len(record))
            if kept[-1] and (len(record) < least or filled(record[most:])):
                raise InputError(_uneven_row(line, record, layout))
    return lines, np.array(kept), width


def _uneven_row(line: int, record: list[str], layout: _Layout) -> str:
    if "\n" in record[-1]:
        return f"line {line} opens a quote that is never closed"
    if len(record) > len(layout.header):
        remedy = f"Put quotes around a value that holds {layout.separator!r}, and name each column."
    else:
        remedy = "Complete that line or remove it."
    return (
        f"line {line} has {len(record)} field(s), but the header in line {layout.header_line} has "
        f"{len(layout.header)}: {layout.separator.join(record)[:60]!r}. {remedy}"
    )


def _last_named(header: list[str]) -> int:
    return max((index for index, name in enumerate(header) if filled([name])), default=0)
