"""Stand-alone numeric routines for any link, in NumPy, C and R."""

from types import ModuleType

from ..links import BUILT_IN_LINKS, Link, resolve_link
from .hermite import hermite_module
from .printers.numpy import NumPyPrinter
from .program import DO_NOT_EDIT, build_program
from .rendering import load_module, render

DEFAULT_TOLERANCE = 1e-13


def _numpy_kernels(link: str | Link) -> str:
    program = build_program(resolve_link(link), DEFAULT_TOLERANCE)
    return render(NumPyPrinter(), "kernels.py", program.routines, program.banner())


def compile_kernels(expression: str | Link) -> ModuleType:
    """The generated NumPy for a link, as a module."""
    return load_module(_numpy_kernels(expression))


def built_in_kernels() -> dict[str, str]:
    """The files of ``binmix.numerics.generated``."""
    return {
        "__init__.py": f'# {DO_NOT_EDIT}\n"""Written by ``python -m binmix.cli.regenerate``."""\n',
        "hermite.py": hermite_module(),
        **{f"{name}.py": _numpy_kernels(name) for name in BUILT_IN_LINKS},
    }
