"""Writing a table of results."""

import csv
import re
import sys
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ...numerics.errors import InputError
from ...numerics.files import replacing
from ..output import progress
from .binary import require_extra

_CHUNK_ROWS = 20_000
_STARTS_A_FORMULA = re.compile(r"[\t\r\n]|\s*[-+=@＝＋－＠]")
_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d[.,]?([eE][-+]?\d+)?\s*")


def check_format(path: Path | None) -> None:
    suffix = "" if path is None else path.suffix.lower()
    if suffix == ".parquet":
        require_extra("pyarrow", "parquet")
    elif suffix in (".xlsx", ".xls", ".ods", ".json", ".gz", ".zip"):
        raise InputError(f"cannot write {path}: tables are written as .csv, .tsv or .parquet")


def write_table(table: pd.DataFrame, path: Path | None) -> None:
    """As CSV, or as TSV or Parquet if the name says so; to standard output without a path."""
    if path is None:
        _write_rows(table, sys.stdout, ",")
        return
    suffix = path.suffix.lower()
    with replacing(path) as draft:
        if suffix == ".parquet":
            mixed = table.columns[table.dtypes == "object"]
            table.astype(dict.fromkeys(mixed, "string")).to_parquet(draft, index=False)
            return
        # Excel garbles accents without a byte-order mark, but some programs trip over one.
        encoding = "utf-8" if _is_ascii(table) else "utf-8-sig"
        with draft.open("w", encoding=encoding, newline="") as file:
            _write_rows(table, file, "\t" if suffix == ".tsv" else ",")


def _write_rows(table: pd.DataFrame, file: TextIO, separator: str) -> None:
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    writer.writerow(map(_inert, table.columns))
    with progress() as report:
        for start in range(0, len(table), _CHUNK_ROWS):
            chunk = table.iloc[start : start + _CHUNK_ROWS]
            writer.writerows(zip(*(_cells(values) for _, values in chunk.items()), strict=True))
            if file is not sys.stdout or not file.isatty():
                report("writing rows", start + len(chunk), len(table))


def _cells(values: pd.Series) -> list[Any]:
    cells: list[Any] = values.tolist()
    for index in np.flatnonzero(values.isna()):
        cells[index] = ""
    return cells if is_numeric_dtype(values) else list(map(_inert, cells))


def _inert(cell: Any) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    text = str(cell)
    if _STARTS_A_FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return text.replace("\r", "\n")


def _is_ascii(table: pd.DataFrame) -> bool:
    texts = [table.columns, *(cells for _, cells in table.items() if not is_numeric_dtype(cells))]
    return all(str(cell).isascii() for cells in texts for cell in cells.tolist())
