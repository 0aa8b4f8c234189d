"""Every public object has a docstring whose example runs."""

import doctest
import importlib
import pkgutil
from pathlib import Path

import pytest

import sktsvol
from sktsvol._utils import LIMITS

MODULES = [sktsvol] + [
    importlib.import_module(f"sktsvol.{module.name}")
    for module in pkgutil.iter_modules(sktsvol.__path__)
    if not module.name.startswith("_")
]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in getattr(module, "__all__", ())
}


@pytest.mark.parametrize("name", PUBLIC)
def test_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = doctest.DocTestFinder().find(PUBLIC[name], name, module=False, globs={})
    runner = doctest.DocTestRunner(
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    for test in found:
        runner.run(test)
    assert runner.tries > 0, f"{name} has no example"
    assert runner.failures == 0


def test_the_manual_lists_every_public_name_and_limit():
    folder = Path(__file__).parents[1] / "doc"
    listed = (folder / "api.md").read_text("utf-8").split()
    assert {name for name in listed if name.startswith("sktsvol.")} == set(PUBLIC)
    limits = (folder / "limits.md").read_text("utf-8")
    for name, value in LIMITS.items():
        assert f"| {name} | {value:,} |" in limits
