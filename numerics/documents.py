"""Reading the JSON documents that people and binmix write: parameter files and saved models."""

import difflib
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from .errors import InputError
from .files import PathLike

FORMAT_VERSION = 1


def read_document(path: PathLike, *, number: Callable[[str], Any] = float) -> dict[str, Any]:
    """The JSON object in a file, in any Unicode encoding. ``number`` reads each decimal number."""
    content = Path(path).read_bytes()
    if not content.strip():
        raise InputError(f"{path} is empty")
    try:
        document = json.loads(content, parse_float=number, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        found = error.doc[error.pos : error.pos + 20].partition("\n")[0]
        raise InputError(
            f"{path} is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno} "
            f"({f'found {found!r}' if found else 'the text ends there'}). JSON has no comments, "
            "code fences or commas after a last item."
        ) from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8 JSON") from None
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold one JSON object, in braces")
    _check_version(path, document.get("format_version", FORMAT_VERSION))
    return document


def require_keys(path: PathLike, document: Mapping[str, Any], keys: Iterable[str]) -> None:
    for key in keys:
        if key not in document:
            spellings = {found.strip().lower(): found for found in document}
            near = difflib.get_close_matches(key, spellings, n=1, cutoff=0.6)
            hint = f" (it has {spellings[near[0]]!r})" if near else ""
            raise InputError(f"{path} has no key {key!r}{hint}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"the key {key!r} is given twice")
        document[key] = value
    return document


def _check_version(path: PathLike, version: Any) -> None:
    if version == FORMAT_VERSION:
        return
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this binmix reads up to "
            f"{FORMAT_VERSION}; upgrade binmix"
        )
    raise InputError(f"{path}: format_version must be {FORMAT_VERSION}, but is {version!r}")
