"""The examples at reduced size, and the code in the README."""

import re
import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name
)
def test_example(path, capsys):
    from matplotlib import pyplot

    runpy.run_path(str(path))["main"](quick=True)
    assert len(re.findall(r"\d\.\d", capsys.readouterr().out)) >= 3
    (ax, *_) = pyplot.figure(pyplot.get_fignums()[0]).axes
    assert ax.has_data(), "the gallery shows a picture of each example"


def test_the_readme_prints_the_kind_of_figure_that_it_quotes(capsys):
    """The build of the manual runs the code of all its other pages."""
    (code,) = BLOCK.findall((ROOT / "README.md").read_text("utf-8"))
    exec(code, {})
    gap = re.search(r"Its QLIKE is (\S+) below that of arch", capsys.readouterr().out)
    assert 0.01 < float(gap[1]) < 0.2


def test_the_tutorials_model_is_the_one_that_the_tests_hold_to_the_contract():
    page = (ROOT / "doc/tutorial-own-model.md").read_text("utf-8")
    source = (ROOT / "tests/base/minimal_model.py").read_text("utf-8")
    assert source[source.index("class Smoother") :] in page
