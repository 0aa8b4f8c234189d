"""The result of a rolling forecast."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils import Array, Mask, format_label, format_number, public
from ..base import Block
from ..metrics import expected_shortfall_test, value_at_risk_test
from ..metrics._catalogue import LOSSES, offers
from ._engine import Run
from ._forecasts import has_regressors, sees_open
from ._tables import risk_block, text_summary
from ._worker import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary


@public("sktsvol.model_selection")
class Backtest:
    """Out-of-sample forecasts and what happened; :func:`rolling_forecast` makes it.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each ``origin`` (the last row seen), ``target`` and ``horizon``, with
        ``actual`` and the columns of the model's ``forecast``. At horizon 1 it also
        has ``score`` and, for a volatility model, ``value_at_risk``,
        ``expected_shortfall`` and ``es_threshold``, the value at risk at ``es_level``.
        For curves, ``forecasts["actual"]`` and ``forecasts["mean"]`` have a column a
        bin.
    failures : DataFrame
        A row for each window that raised or did not converge: its ``origin``, the
        ``reason`` and the ``replacement``.
    params : DataFrame
        The estimates of each refit, by origin; NaN where it failed.
    fit_seconds : Series
        The time that each refit took, by origin.
    estimator : estimator
        The last refit, updated to the last row of the data.
    model : estimator
        The sktsvol model in it, out of any pipeline or search.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_sp500
    >>> from sktsvol.model_selection import rolling_forecast
    >>> run = rolling_forecast(sv.IntervalMLE(), load_sp500()["2017":], window=450)
    >>> len(run.forecasts), len(run.params), len(run.failures)
    (52, 52, 0)
    """

    def __init__(self, run: Run) -> None:
        fit, plan = run.finish(), run.plan
        self.estimator, self.model = fit.estimator, fit.model
        self._columns, self._labels, self._scheme = run.columns, plan.labels, plan.text
        self._origins, self._horizons = plan.origins, plan.horizons
        self._level, self._es_level = plan.settings.level, plan.settings.es_level
        self.forecasts = self._frame()

        origins = plan.labels[[w.cuts[0] - 1 for w in plan.windows]].rename("origin")
        self.params = pd.DataFrame(
            [o.params for o in run.outcomes], origins, dtype=float
        )
        seconds = [np.nan if o.error else o.seconds for o in run.outcomes]
        self.fit_seconds = pd.Series(seconds, origins, name="fit_seconds")
        bad = [i for i, o in enumerate(run.outcomes) if o.error or o.unconverged]
        texts = [self._describe_failure(run.outcomes[i]) for i in bad]
        self.failures = pd.DataFrame(texts, columns=["reason", "replacement"])
        self.failures.insert(0, "origin", origins[bad])

    @cached_property
    def losses(self) -> pd.DataFrame:
        """Each loss that applies, by target date; the mean over overlapping horizons.

        Lower is better in every column, so ``log_score`` holds minus the score, and
        ``rmse`` and ``mde`` hold squared errors.
        """
        kinds = offers(self._columns)
        names = [k for k, loss in LOSSES.items() if loss.needs in kinds and loss.ranks]
        frame = {name: self._by_target(self._row_losses(name)) for name in names}
        return pd.DataFrame(frame).dropna(how="all")

    def summary(self) -> "Summary":
        """Return the scheme, the mean losses, the risk tests and the failures.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        targets = self._labels[self._targets[[0, -1]]]
        facts = {
            "Targets:": " to ".join(map(format_label, targets)),
            "Forecasts:": f"{len(self.forecasts):,}",
            "Horizon:": str(self._horizons.max()),
            "Window:": self._scheme,
            "Refits:": f"{len(self.params):,}",
            "Failed or unconverged:": f"{len(self.failures):,}",
            "Seconds a fit:": format_number(self.fit_seconds.median(), 3),
        }
        kinds = offers(self._columns)
        for name, loss in LOSSES.items():
            if loss.needs in kinds:
                known = self._by_target(self._row_losses(name)).to_numpy()
                figure = loss.figure(known) if len(known) else np.nan
                facts[f"{loss.label}:"] = format_number(figure)
        name = type(self.model).__name__
        cells = [[value] for value in facts.values()]
        blocks = [Block(cells, list(facts), None, f"Backtest of {name}")]
        if risk := self._risk():
            table = pd.DataFrame([risk], [name])
            blocks.append(risk_block(table, self._level, self._es_level))
        notes = self._caveats(name)
        for origin, reason, replacement in self.failures.head(5).to_numpy():
            notes.append(
                f"{format_label(origin)}: {reason} Replacement: {replacement}."
            )
        if len(self.failures) > 5:
            notes.append(f"See .failures for {len(self.failures) - 5:,} more.")
        return text_summary(blocks, notes)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each target's nearest forecast over what happened; needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting._backtests import draw_backtest

        targets = self._targets[::-1]  # a later origin is nearer
        rows = len(targets) - 1 - np.unique(targets, return_index=True)[1]
        columns = {name: values[rows] for name, values in self._columns.items()}
        return draw_backtest(self._labels[self._targets[rows]], columns, ax)

    def __repr__(self) -> str:
        return (
            f"<Backtest of {type(self.model).__name__}: {len(self.forecasts):,} "
            f"forecasts, {len(self.params):,} refits, {len(self.failures):,} failures>"
        )

    @property
    def _targets(self) -> np.ndarray:
        return self._origins + self._horizons

    def _frame(self) -> pd.DataFrame:
        keys = {
            "origin": self._labels[self._origins],
            "target": self._labels[self._targets],
            "horizon": self._horizons,
        }
        if self._columns["actual"].ndim == 1:
            return pd.DataFrame(keys | self._columns)
        bins = self.model.fitted_.history.layout.taken_labels
        parts = {
            name: pd.DataFrame(values, columns=bins)
            if values.ndim == 2
            else pd.DataFrame({"": values})
            for name, values in (keys | self._columns).items()
        }
        return pd.concat(parts, axis=1)

    def _describe_failure(self, outcome: Outcome) -> tuple[str, str]:
        if not outcome.error:
            reason = f"The fit did not converge: {outcome.unconverged}."
            return reason, "none; its own estimates are used"
        if outcome.stand_in is None:
            return outcome.error, "none; its forecasts are NaN"
        origin = format_label(self._labels[outcome.stand_in])
        return outcome.error, f"the fit at {origin}, updated"

    def _row_losses(self, name: str) -> Array:
        """Return a named loss for each forecast."""
        with np.errstate(all="ignore"):
            return LOSSES[name].rows(self._columns, self._level)

    def _by_target(self, losses: Array, keep: Mask | bool = True) -> pd.Series:
        """Average the losses that are known, and in ``keep``, by their target row."""
        keep = keep & ~np.isnan(losses)
        rows, group = np.unique(self._targets[keep], return_inverse=True)
        means = np.bincount(group, losses[keep]) / np.bincount(group)
        return pd.Series(means, self._labels[rows].rename("target"))

    def _risk(self, keep: Mask | bool = True) -> dict[str, Any]:
        """Return the tests of the one-step risk forecasts, if there are any."""
        if "value_at_risk" not in self._columns:
            return {}
        names = ["actual", "value_at_risk", "es_threshold", "expected_shortfall"]
        values = np.array([self._columns[name] for name in names])
        y, var, threshold, es = values[:, keep & np.isfinite(values).all(axis=0)]
        if len(y) < 2:
            return {}
        found = value_at_risk_test(y, var, self._level)._asdict()
        risk = {f"var_{name}": value for name, value in found.items()}
        es = np.where(es > threshold, es, np.nan)  # no tail: a volatility of zero
        if np.isfinite(es).sum() < 2:
            return risk | {"es_pvalue": np.nan}
        test = expected_shortfall_test(y, threshold, es, self._es_level)
        return risk | {"es_pvalue": test.pvalue}

    def _caveats(self, name: str) -> list[str]:
        """Say what the forecasts knew beyond the rows up to their origin."""
        notes = []
        if sees_open(self.model):
            notes.append(
                f"{name} sets its one-step low and high around the target row's own "
                "open, which is not known at the origin. That flatters its interval "
                "scores beside those of a model anchored at the last close."
            )
        if has_regressors(self.model):
            notes.append(f"{name} takes the regressors of each target row as known.")
        return notes
