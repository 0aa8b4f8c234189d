"""A comparison as one HTML page that needs no other file."""

import base64
import io
from collections.abc import Callable
from importlib import resources
from typing import Any

from .. import __version__
from ._axes import import_optional
from ._backtests import plot_var_breaches


def comparison_page(comparison: Any, title: str) -> str:
    """Return the page of a ``Comparison``; the template escapes every text."""
    source = resources.files(__package__).joinpath("_page.html").read_text("utf-8")
    jinja = import_optional("jinja2")
    template = jinja.Template(source, autoescape=True, undefined=jinja.StrictUndefined)
    best = comparison.backtests[comparison.winner]
    charts = {"losses": None, "breaches": None, "forecasts": _png_uri(best.plot)}
    if len(comparison.table) > 1:
        charts["losses"] = _png_uri(comparison.plot)
    if best.risk_tests():
        rows = best.nearest.dropna(subset="value_at_risk")
        pair = rows["actual"], rows["value_at_risk"]
        charts["breaches"] = _png_uri(lambda ax: plot_var_breaches(*pair, ax=ax))
    failures = {k: run.failures.astype(str) for k, run in comparison.backtests.items()}
    return template.render(
        title=title,
        version=__version__,
        rival=str(comparison.rival),
        winner=str(comparison.winner),
        verdict=comparison.verdict(),
        caveats=comparison.caveats(),
        facts=comparison.facts(),
        blocks=comparison.tables(),
        charts=charts,
        failures=[
            (name, *row)
            for name, frame in failures.items()
            for row in frame.head(10).to_numpy()
        ],
    )


def _png_uri(draw: Callable[..., Any]) -> str:
    """Return a plot as a data URI. Without pyplot, no window or figure stays open."""
    figure = import_optional("matplotlib.figure").Figure((9, 3.7), layout="constrained")
    draw(ax=figure.add_subplot()).spines[["top", "right"]].set_visible(False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=180, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
