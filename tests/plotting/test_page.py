import base64
from html.parser import HTMLParser

import pytest

from sktsvol._utils import write_whole
from sktsvol.baselines import Naive, SeasonalNaive
from sktsvol.exceptions import ConvergenceWarning
from sktsvol.model_selection import compare

from .. import samples
from ..model_selection.helpers import POISON, Brittle, fixed

pytest.importorskip("jinja2")
pyplot = pytest.importorskip("matplotlib.pyplot")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags |= {tag, *dict(attrs)}
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_stands_alone_and_names_stay_text(tmp_path):
    names = ["<script>alert(1)</script>", r'" onload="$\x$ €']
    y = samples.returns(260)
    y.iloc[229] = POISON
    models = dict(zip(names, [fixed(0.2), Brittle()], strict=True))
    with pytest.warns(ConvergenceWarning):
        result = compare(models, y, window=200, refit_every=30)
    open_figures = pyplot.get_fignums()
    assert result.to_html(tmp_path / "page.html", title="<i>Desk</i>") is None
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]
    assert pyplot.get_fignums() == open_figures

    page = Page((tmp_path / "page.html").read_text("utf-8"))
    assert not page.tags & {"script", "link", "onload", "i"}
    assert len(page.links) == 3
    for link in page.links:
        kind, data = link.split(",")
        assert (kind, base64.b64decode(data)[1:4]) == ("data:image/png;base64", b"PNG")
    figures = [f"{value:#.5g}" for value in result.table["qlike"]]
    assert {*names, *figures, "LinAlgError: poisoned", "<i>Desk</i>"} <= {*page.texts}


def test_a_page_of_curves_has_no_risk_section():
    result = compare([Naive(), SeasonalNaive()], samples.curves(), window=190)
    page = Page(result.to_html())
    assert "MISE" in page.texts
    assert "value at risk" not in " ".join(page.texts).lower()


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "page.html"
    path.write_text("old")
    with pytest.raises(UnicodeError):
        write_whole(path, "new \ud800")
    assert ([*tmp_path.iterdir()], path.read_text()) == ([path], "old")
    with pytest.raises(FileNotFoundError, match=r"absent.page\.html"):
        write_whole(tmp_path / "absent" / "page.html", "new")


def test_a_page_of_sums_or_levels_has_no_basel_light():
    y, once = samples.returns(260), {"window": 200, "refit_every": None}
    ten = {"cumulative": True, "horizon": 10, "step": 10, "n_paths": 100}
    sums = compare([fixed(), fixed(0.8)], y, **once, **ten).to_html()
    levels = compare([Naive(), y.cumsum().shift()], y.cumsum(), quantiles=0.5, **once)
    assert "joint loss" in Page(sums).texts
    assert {"CRPS", "relative MAE"} <= {*Page(levels.to_html()).texts}
    assert "Basel" not in sums + levels.to_html()


def test_a_backtest_has_a_title_a_percent_axis_and_no_clipped_label():
    run = compare([fixed()], samples.returns(260), window=250).backtests["Smoother"]
    ax = run.plot()
    ax.figure.draw_without_rendering()
    assert ax.get_title("left") == "Out-of-sample forecasts of Smoother"
    assert all(label.get_text().endswith("%") for label in ax.get_yticklabels())
    drawn, page = ax.get_tightbbox(), ax.figure.bbox
    assert page.contains(drawn.x0, drawn.y0)
    assert page.contains(drawn.x1, drawn.y1)
    pyplot.close(ax.figure)
    assert "<table" in run._repr_html_()
