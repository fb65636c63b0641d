"""The import directions between the four folders, and what must stay unloaded."""

import ast
import importlib
import subprocess
import sys
from importlib.util import resolve_name

import pytest

from .conftest import ROOT

MAY_IMPORT = {
    "theory": set(),
    "numerics": set(),
    "proofs_check": {"theory", "numerics"},
    "cli": {"theory", "numerics", "proofs_check"},
}


def crossings(folder):
    """(file, folder imported, whether inside a function) for each import of another folder."""
    for path in sorted([*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.pyi")]):
        relative = path.relative_to(ROOT)
        package = ".".join(("binmix", *relative.parent.parts))
        tree = ast.parse(path.read_text(encoding="utf-8"))
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        lazy = {node for function in functions for node in ast.walk(function)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                names = [f"{module}.{alias.name}" for alias in node.names]
            else:
                continue
            for name in names:
                target = name.removeprefix("binmix.").split(".")[0]
                if target in MAY_IMPORT and target != folder:
                    yield relative.as_posix(), target, node in lazy


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_folders_import_in_one_direction(folder):
    against = [found for found in crossings(folder) if found[1] not in MAY_IMPORT[folder]]
    custom_link = [("numerics/kernels.py", "theory", True)]
    assert against == (custom_link if folder == "numerics" else [])


@pytest.mark.parametrize("folder", ["theory", "numerics", "proofs_check"])
def test_every_public_name_loads_and_is_in_the_reference(folder):
    package = importlib.import_module(f"binmix.{folder}")
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert package.__all__
    for name in package.__all__:
        assert getattr(package, name) is not None
        assert f"`{name}" in reference


def modules_loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(run.stdout.split())


def test_help_loads_nothing_heavy():
    loaded = modules_loaded_by("from binmix.cli.app import build_app; build_app()")
    assert not loaded & {"numpy", "sympy", "pandas", "sklearn", "matplotlib", "hypothesis"}


def test_a_fit_with_a_built_in_link_never_loads_sympy():
    loaded = modules_loaded_by(
        "from binmix.numerics import *\n"
        "X, y = simulate(Parameters([.5, .5], [[1, -2], [3, 1]], [0, 1]), 3000, seed=0)\n"
        "for method in ('ml', 'glsmm'): BinaryMixture(method=method).fit(X, y).summary()\n"
        "import pandas\n"
        "FormulaMixture('y ~ x', n_components=1).fit(pandas.DataFrame({'x': X[:, 0], 'y': y}))"
    )
    assert "binmix.numerics.generated.logit" in loaded
    assert not loaded & {"sympy", "mpmath", "binmix.theory"}
