"""``binmix codegen``: write stand-alone numeric routines."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from ..definitions import RANGE_FORM, by_name, ranges_by_name

EXAMPLE = "binmix codegen --link probit --lang c --out kernels"
_FORMULAS = "Your own formulas"


def command(
    link: Annotated[str, typer.Option(help="A link's name, or an expression in z.")],
    lang: Annotated[str, typer.Option(help="numpy, c, r, jax or torch.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    dim: Annotated[
        int | None, typer.Option(help="Also unroll routines for this many covariates (up to 8).")
    ] = None,
    components: Annotated[
        int | None, typer.Option(help="The number of components to unroll for (up to 4).")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="The absolute error allowed in G_0..G_6 and in E(...).")
    ] = 1e-13,
    formula: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=EXPR",
            help="Also write this formula in norm, intercept, G0, G1, ..., g(x) and E(...), with "
            "its derivatives. May be repeated.",
            rich_help_panel=_FORMULAS,
        ),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A further argument of the formulas, after intercept. May be repeated.",
            rich_help_panel=_FORMULAS,
        ),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="NAME=LOW:HIGH",
            help="Where to measure the formulas. By default norm is 0:10, intercept -40:40 and a "
            "parameter -5:5. May be repeated.",
            rich_help_panel=_FORMULAS,
        ),
    ] = None,
    only_formulas: Annotated[
        bool,
        typer.Option(
            "--only-formulas",
            help="Write only the formulas and what they need, in one file beside its self-test.",
            rich_help_panel=_FORMULAS,
        ),
    ] = False,
    prefix: Annotated[
        str, typer.Option(metavar="P", help="What the names of files and routines start with.")
    ] = "binmix",
) -> None:
    """Write stand-alone routines for a link, with a self-test."""
    from ...numerics.io.files import replacing
    from ...theory.codegen import generate_code
    from ..output import reported_warnings

    if out.exists() and not out.is_dir():
        raise ValueError(f"--out must be a folder, but {out} is a file")
    with reported_warnings():
        files = generate_code(
            link,
            lang,
            dim=dim,
            components=components,
            tolerance=tolerance,
            formulas=by_name("--formula", formula, 'NAME=EXPR, as in "gap=G2**2 - G1*G3"'),
            prefix=prefix,
            parameters=parameter or (),
            ranges={name: _ends(ends) for name, ends in ranges_by_name(ranges).items()},
            only_formulas=only_formulas,
        )
    if folders := [out / name for name in files if (out / name).is_dir()]:
        raise ValueError(f"cannot write {folders[0]}: it is a folder")
    out.mkdir(parents=True, exist_ok=True)
    # The files belong together, so none replaces an old one until all are written.
    with ExitStack() as drafts:
        for name, text in files.items():
            drafts.enter_context(replacing(out / name)).write_bytes(text.encode())
    for name in files:
        print(out / name)


def _ends(text: str) -> tuple[str, str]:
    low, colon, high = text.partition(":")
    if not colon:
        raise ValueError(f"--range takes {RANGE_FORM}, but {text!r:.80} has no colon")
    return low, high
