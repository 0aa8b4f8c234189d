"""Imports point one way, and the heavy ones wait until they are used."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sktsvol

PACKAGE = Path(sktsvol.__file__).parent
MODELS = {"interval", "gigarch", "lms", "multiscale", "functional", "har", "baselines"}

#: Each of these may import those before it, and any other folder all of them.
CORE = [
    "exceptions",
    "_simd",
    "_utils",
    "_time",
    "_optimize",
    "distributions",
    "base",
    "_steps",
]

#: What each folder may import besides.
MAY_IMPORT = {
    "_simd": set(),
    "_utils": set(),
    "_time": set(),
    "_optimize": set(),
    "distributions": set(),
    "base": set(),
    "_steps": set(),
    "testing": set(),
    "compose": {*MODELS, "preprocessing"},
    **{model: set() for model in MODELS},
    "preprocessing": set(),
    "metrics": set(),
    "datasets": MODELS,
    "io": set(),
    "plotting": {"metrics"},
    "model_selection": {"metrics", "plotting"},
    "cli": {
        "",
        "compose",
        "datasets",
        "io",
        "metrics",
        "model_selection",
        "plotting",
        "preprocessing",
    }
    | MODELS,
}


def folders_imported(path):
    """Yield the top folder of each import of the package; "" for the package."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [
                f"{module}.{a.name}" for a in node.names if a.name != "__version__"
            ]
        for top, folder, *_ in (f"{name}.".split(".") for name in names):
            if top == "sktsvol":
                yield folder if folder in {*MAY_IMPORT, "exceptions"} else ""


@pytest.mark.parametrize(
    "folder", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))
)
def test_imports_point_one_way(folder):
    core = CORE[: CORE.index(folder)] if folder in CORE else CORE
    allowed = MAY_IMPORT[folder] | {folder, *core}
    for path in (PACKAGE / folder).rglob("*.py"):
        assert set(folders_imported(path)) <= allowed, path.name


@pytest.mark.slow
def test_heavy_libraries_are_imported_on_first_use():
    folders = ", ".join(
        f"sktsvol.{name}" for name in MAY_IMPORT if (PACKAGE / name).exists()
    )
    code = f"import sys, {folders}; from sktsvol import *; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    heavy = {"arch", "arviz_stats", "dask", "jinja2", "matplotlib", "statsmodels"}
    assert not heavy.intersection(loaded)
    assert "scipy.signal" not in loaded


def test_public_packages_are_attributes_and_other_names_are_not():
    assert sktsvol.__getattr__("datasets").load_sp500().shape == (5031, 4)
    assert set(sktsvol.__all__) <= set(dir(sktsvol))
    assert not hasattr(sktsvol, "GARCH")
