"""Routines to the text of a file, and NumPy text to a module."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType

import jinja2

from .ir import Routine, with_callees
from .printers.base import Printer
from .printers.numpy import NumPyPrinter


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates", encoding="utf-8"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def fill_template(template: str, **context: object) -> str:
    return _environment().get_template(f"{template}.jinja").render(**context)


def render(
    printer: Printer, files: Mapping[str, str], routines: Sequence[Routine], **context: object
) -> dict[str, str]:
    """The text of each file, given its name and its template."""
    ordered = with_callees(routines)
    context |= {
        "printer": printer,
        "routines": ordered,
        "tables": list(dict.fromkeys(table for routine in ordered for table in routine.tables)),
        "code": printer.separator.join(map(printer.routine, ordered)),
    }
    return {name: fill_template(template, **context) for name, template in files.items()}


def render_numpy(routines: Sequence[Routine], banner: Sequence[str] = ()) -> str:
    (text,) = render(NumPyPrinter(), {"": "kernels.py"}, routines, banner=banner).values()
    return text


def load_module(text: str, name: str = "binmix_kernels") -> ModuleType:
    """Run generated NumPy. Its code comes from parsed formulas, never from a user's text."""
    module = ModuleType(name)
    exec(compile(text, f"<{name}>", "exec"), module.__dict__)
    return module
