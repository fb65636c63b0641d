"""Stand-alone numeric routines for any link, in NumPy, C, R, JAX and PyTorch."""

import numbers
import warnings
from collections.abc import Iterable, Mapping
from types import ModuleType

from ..expressions.exact import Number
from ..expressions.formulas import Formula
from ..links.links import BUILT_IN_LINKS, LinkLike, resolve_link
from .assembly import Request, written_files
from .batch import built_in_batch_files
from .chance_kernels import chance_module
from .errors import CodegenError, LostDigitsWarning
from .formulas.user_formulas import checked_name, read_arguments, read_formulas
from .link_free import link_free_modules
from .printers.base import DEFAULT_PREFIX, Printer
from .printers.c import CPrinter
from .printers.numpy import NumPyPrinter
from .printers.r import RPrinter
from .printers.tensors import JaxPrinter, TensorPrinter, TorchPrinter
from .program import DO_NOT_EDIT, GENERATING, banner, build_likelihood, build_program
from .rendering import load_module, render_in_package, render_numpy
from .routines.moment_routines import row_routines
from .routines.unrolled import MAX_COMPONENTS, MAX_DIM
from .spline_kernels import spline_files

DEFAULT_TOLERANCE = 1e-13
PRINTERS: dict[str, type[Printer]] = {
    "numpy": NumPyPrinter,
    "c": CPrinter,
    "r": RPrinter,
    "jax": JaxPrinter,
    "torch": TorchPrinter,
}


def generate_code(
    link: LinkLike,
    language: str,
    *,
    dim: int | None = None,
    components: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    formulas: Mapping[str, Formula] | None = None,
    prefix: str = DEFAULT_PREFIX,
    parameters: Iterable[str] = (),
    ranges: Mapping[str, tuple[Number, Number]] | None = None,
    only_formulas: bool = False,
) -> dict[str, str]:
    """Write stand-alone routines for a link, and their self-test.

    Parameters
    ----------
    link : str, sympy.Expr or Link
        Any link that :func:`~binmix.theory.resolve_link` reads. The inversion of moments is left
        out for one that breaks H2.
    language : {"numpy", "c", "r", "jax", "torch"}
        The language of the files. JAX and PyTorch get no routines for a mixture.
    dim, components : int, optional
        With both, there are also routines unrolled for this number of covariates (at most 8) and
        of components (at most 4).
    tolerance : float, default=1e-13
        The absolute error allowed in G_0..G_6 and in each ``E(...)``.
    formulas : mapping of str to str or sympy.Expr, optional
        Your own formulas in ``norm``, ``intercept``, ``G0``, ``G1``, ..., ``g(x)`` and
        ``E(...)``, by name. Each gives the routines ``NAME(norm, intercept)`` and
        ``NAME_derivatives(norm, intercept)``. The second returns the value and its derivative in
        each argument.
    prefix : str, default="binmix"
        What the names of the files start with, and in C and R those of the routines too.
    parameters : list of str, optional
        Further arguments of the formulas, which follow ``intercept`` in this order.
    ranges : mapping of str to (low, high), optional
        Where the formulas are measured, for any argument. By default the norm runs from 0 to 10,
        the intercept from -40 to 40, and a parameter from -5 to 5.
    only_formulas : bool, default=False
        Write only the formulas and what they need, in one file beside the self-test.

    Returns
    -------
    dict of str to str
        The text of each file, by its name.

    Raises
    ------
    LinkError
        If the link is unusable.
    CodegenError
        With the reason for any other refusal.

    Warns
    -----
    LostDigitsWarning
        For each formula that keeps fewer than 8 digits somewhere in its ranges.

    Examples
    --------
    >>> from binmix.theory import generate_code
    >>> files = generate_code("probit", "c", formulas={"risk": "log(G0)"}, prefix="normal")
    >>> list(files)[:3]
    ['normal_kernels.c', 'normal_kernels.h', 'normal_selftest.c']
    >>> "double normal_risk(double norm, double intercept);" in files["normal_kernels.h"]
    True
    """
    if not isinstance(language, str) or language.lower() not in PRINTERS:
        raise CodegenError(f"the language must be one of {', '.join(PRINTERS)}, not {language!r}")
    size = _unrolled_size(dim, components)
    if not isinstance(tolerance, numbers.Real) or not 0 < tolerance <= 1e-3:
        raise CodegenError(f"the tolerance must be above 0 and at most 0.001, not {tolerance!r}")
    printer = PRINTERS[language.lower()](checked_name(prefix, "the prefix"))
    arguments = read_arguments(parameters, {} if ranges is None else ranges)
    expressions = read_formulas({} if formulas is None else formulas, arguments)
    if (only_formulas or ranges) and not expressions:
        raise CodegenError("ranges and only_formulas are for your own formulas, but none is given")
    if size and (only_formulas or isinstance(printer, TensorPrinter)):
        raise CodegenError(
            "dim and components unroll the routines of a mixture, which are left out of JAX and "
            "PyTorch, and when only your formulas are written"
        )
    request = Request(float(tolerance), size, expressions, arguments, bool(only_formulas))
    with GENERATING:
        files, losses = written_files(resolve_link(link), printer, request)
    for loss in losses:
        warnings.warn(loss, LostDigitsWarning, stacklevel=2)
    return files


def compile_kernels(expression: LinkLike) -> ModuleType:
    """The generated NumPy for a link, as a module."""
    with GENERATING:
        program = build_program(resolve_link(expression), DEFAULT_TOLERANCE)
        return load_module(render_numpy(program.routines))


def compile_likelihood(link: LinkLike) -> ModuleType:
    """The same with only the routines that need no G_j, which is much quicker."""
    with GENERATING:
        return load_module(render_numpy([*build_likelihood(resolve_link(link)).named.values()]))


def built_in_kernels() -> dict[str, str]:
    """The files of ``binmix.numerics.generated``."""
    links = {f"{name}.py": _built_in_module(name) for name in BUILT_IN_LINKS}
    return {
        "__init__.py": f'# {DO_NOT_EDIT}\n"""Written by ``python -m binmix.cli.regenerate``."""\n',
        **link_free_modules("".join(links.values())),
        "chances.py": chance_module(),
        **built_in_batch_files(),
        **spline_files(),
        **links,
    }


def _built_in_module(link: str) -> str:
    with GENERATING:
        program = build_program(resolve_link(link), DEFAULT_TOLERANCE)
        lines = banner(program.link, program.notes())
        return render_in_package(program.routines, lines, row_routines())


def _unrolled_size(dim: int | None, components: int | None) -> tuple[int, int] | None:
    if dim is None and components is None:
        return None
    if dim is None or components is None:
        raise CodegenError("unrolled routines need both dim and components")
    for name, value, limit in (("dim", dim, MAX_DIM), ("components", components, MAX_COMPONENTS)):
        if not isinstance(value, numbers.Integral) or isinstance(value, bool) or value < 1:
            raise CodegenError(f"{name} must be a whole number of at least 1, not {value!r}")
        if value > limit:
            raise CodegenError(
                f"routines are unrolled up to dim {MAX_DIM} and {MAX_COMPONENTS} components, but "
                f"{name} is {value}; leave both out, as the general routines take any size"
            )
    return int(dim), int(components)
