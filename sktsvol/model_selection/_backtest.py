"""The result of a rolling forecast."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils import (
    Data,
    Mask,
    State,
    check_choice,
    format_label,
    format_number,
    public,
)
from ..base import Block
from ..metrics import expected_shortfall_test, value_at_risk_test
from ..metrics._catalogue import LOSSES
from ..metrics._outcomes import MODEL_PREFIX, Positions
from ._engine import FinishedRun
from ._tables import LABELS, mean_losses, risk_block, text_summary
from ._worker import WindowReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

_RISK_INPUTS = ("actual", "value_at_risk", "es_threshold", "expected_shortfall")


@public("sktsvol.model_selection")
class Backtest:
    """Out-of-sample forecasts and what happened; :func:`rolling_forecast` makes it.

    Attributes
    ----------
    forecasts : DataFrame
        One row for each ``origin`` (the last row seen), ``target`` and ``horizon``,
        with ``actual`` and the columns of the model's ``forecast``. At horizon 1 it
        also has ``score`` and, for a volatility model, ``value_at_risk``,
        ``expected_shortfall`` and ``es_threshold``, the value at risk at ``es_level``.
        ``quantiles=`` adds ``crps`` and columns such as ``quantile_0.05``. With
        ``cumulative=True`` each describes the sum up to the target, and the risk
        columns are there at every horizon. For curves, ``actual``, ``mean``, ``lower``
        and ``upper`` each have one column per bin.
    failures : DataFrame
        One row for each window that raised or did not converge: its ``origin``, the
        ``reason`` and the ``replacement``.
    params : DataFrame
        The estimates of each refit, by origin; NaN where it failed.
    fit_seconds : Series
        The time that each refit took, by origin.
    estimator : estimator
        The last refit, updated to the last row of the data.
    model : estimator
        The sktsvol model in it, out of any pipeline or search. Both are None for
        forecasts that were made elsewhere.
    name : str
        The model's class.
    kind : {"return", "level", "curve"}
        What was forecast. Only returns have risk tests.
    coverage, level, es_level, quantiles, cumulative
        The arguments of the run.
    scheme : dict
        Its horizon and windows, in words.
    overlap : int
        The number of origins from which a typical row is forecast.

    See Also
    --------
    rolling_forecast : Makes a backtest.
    sktsvol.plotting.plot_var_breaches : Draws its value at risk and the breaches.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_sp500
    >>> from sktsvol.model_selection import rolling_forecast
    >>> run = rolling_forecast(sv.IntervalMLE(), load_sp500()["2017":], window=450)
    >>> len(run.forecasts), len(run.params), len(run.failures)
    (52, 52, 0)
    """

    def __init__(self, run: FinishedRun) -> None:
        fit, schedule, request = run.fit, run.schedule, run.request
        self.estimator: Any = fit and fit.estimator
        self.model: Any = fit and fit.model
        self.name, self.kind, self.overlap = run.name, run.kind, schedule.overlap
        self.coverage, self.cumulative = request.coverage, request.cumulative
        self.level, self.es_level = request.level, request.es_level
        self.quantiles = request.quantiles
        ahead = schedule.horizon_text
        if self.cumulative:
            ahead = f"the sum over {ahead}"
        elif ahead.endswith("rows"):
            ahead = f"1 to {ahead}"
        self.scheme = {"Horizon": ahead, "Window": schedule.text}
        self._columns, self._labels = run.columns, schedule.labels
        self._origins, self._horizons = schedule.origins, schedule.horizons
        self._scored = schedule.ends_horizon | (not self.cumulative)
        self.forecasts = self._frame()

        ends = [window.stop - 1 for window in schedule.windows] if fit else []
        origins = schedule.labels[ends].rename("origin")
        self.params = pd.DataFrame(
            [r.params for r in run.reports], origins, dtype=float
        )
        seconds = [np.nan if r.error else r.seconds for r in run.reports]
        self.fit_seconds = pd.Series(seconds, origins, float, "fit_seconds")
        bad = [i for i, r in enumerate(run.reports) if r.error or r.unconverged]
        texts = [self._describe_failure(run.reports[i]) for i in bad]
        self.failures = pd.DataFrame(texts, columns=["reason", "replacement"])
        self.failures.insert(0, "origin", origins[bad])

    @cached_property
    def losses(self) -> pd.DataFrame:
        """Each loss that applies, by target date; the mean over overlapping horizons.

        Lower is better in every column, so ``log_score`` holds minus the score, and
        ``rmse`` and ``mde`` hold squared errors.
        """
        each = self.forecast_losses
        return self.average(each[[name for name in each if LOSSES[name].ranks]])

    @cached_property
    def forecast_losses(self) -> pd.DataFrame:
        """Each loss of each row of ``forecasts``; NaN where it is not scored."""
        with np.errstate(all="ignore"):
            return pd.DataFrame(
                {
                    name: np.where(
                        self._risk_rows if loss.one_step else self._scored,
                        loss.rows(self._columns, self),
                        np.nan,
                    )
                    for name, loss in LOSSES.items()
                    if loss.applies(self._columns, self)
                }
            )

    @property
    def scored(self) -> Mask:
        """Which rows of ``forecasts`` are scored: all, or those of whole sums."""
        return self._scored.copy()

    @property
    def nearest(self) -> pd.DataFrame:
        """The scored forecast of each target from its latest origin, by target."""
        rows = np.flatnonzero(self._scored)[::-1]
        rows = rows[np.unique(self._targets[rows], return_index=True)[1]]
        return self.forecasts.iloc[rows].set_index("target")

    def average(self, losses: pd.DataFrame, by: str = "target") -> pd.DataFrame:
        """Average figures of the forecasts by date, leaving out NaN.

        Parameters
        ----------
        losses : DataFrame
            One row for each row of ``forecasts``, as in ``forecast_losses``.
        by : {"target", "origin"}, default="target"
            The date.

        Returns
        -------
        DataFrame
            The same columns, on the dates that have any figure.
        """
        by_target = check_choice("by", by, ["target", "origin"]) == "target"
        if len(losses) != len(self.forecasts):
            raise ValueError(
                f"losses must have a row for each of the {len(self.forecasts)} "
                f"forecasts; got {len(losses)}."
            )
        index = losses.index
        if index.dtype.kind == "i" and index.sort_values().equals(self.forecasts.index):
            losses = losses.sort_index()  # the rows of forecasts, in any order
        rows = self._targets if by_target else self._origins
        means = losses.groupby(rows).mean().dropna(how="all")
        return means.set_axis(self._labels[means.index.to_numpy()].rename(by))

    def risk_tests(self, keep: Data = True) -> dict[str, Any]:
        """Test the value at risk and expected shortfall, if returns were forecast.

        The tests take one-step forecasts or, with ``cumulative=True``, sums that do not
        overlap, since those that do are breached in runs.

        Parameters
        ----------
        keep : array-like of bool, optional
            The rows of ``forecasts`` to use; by default all.

        Returns
        -------
        dict
            What ``value_at_risk_test`` finds, each name after ``var_``, and
            ``es_pvalue``. It is empty if there is nothing to test.
        """
        keep = np.asarray(keep)
        if keep.dtype != bool or keep.shape not in ((), self._scored.shape):
            raise ValueError(
                f"keep must hold True or False for each of the {len(self._scored)} "
                f"forecasts; got {keep.dtype} of shape {keep.shape}."
            )
        if self.kind != "return" or "value_at_risk" not in self._columns:
            return {}
        missing = np.full(len(self._scored), np.nan)
        values = np.array([self._columns.get(name, missing) for name in _RISK_INPUTS])
        known = np.isfinite(values[:2]).all(axis=0)
        rows = np.flatnonzero(keep & self._risk_rows & known)
        y, var, threshold, es = values[:, self._without_overlap(rows)]
        if len(y) < 2:
            return {}
        found = value_at_risk_test(y, var, self.level)._asdict()
        if self.cumulative and self._horizons.max() > 1:
            found["zone"] = None  # Basel's light is for the breaches of single days
        risk = {f"var_{name}": value for name, value in found.items()}
        es = np.where(es > threshold, es, np.nan)  # no tail: a volatility of zero
        if np.isfinite(es).sum() < 2:
            return risk | {"es_pvalue": np.nan}
        test = expected_shortfall_test(y, threshold, es, self.es_level)
        return risk | {"es_pvalue": test.pvalue}

    def caveats(self, name: str | None = None) -> list[str]:
        """Say what the forecasts knew beyond the rows up to their origin.

        Parameters
        ----------
        name : str, optional
            What to call the model.

        Returns
        -------
        list of str
            Whole sentences.
        """
        name, notes = name or self.name, []
        if self.model is None:
            return [f"{name} was forecast elsewhere, so what it knew is not checked."]
        if self.model.fitted_.traits.sees_open and not self.cumulative:
            notes.append(
                f"{name} sets its one-step low and high around the target row's own "
                "open, which is not known at the origin. That flatters its interval "
                "scores beside those of a model anchored at the last close."
            )
        if self.model.fitted_.history.layout.categories:
            notes.append(f"{name} takes the regressors of each target row as known.")
        return notes

    def summary(self) -> "Summary":
        """Return the scheme, the mean losses, the risk tests and the failures.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        targets = self._labels[self._targets[[0, -1]]]
        facts = {
            "Targets": " to ".join(map(format_label, targets)),
            "Forecasts": f"{len(self.forecasts):,}",
            **self.scheme,
            "Refits": f"{len(self.params):,}",
            "Failed or unconverged": f"{len(self.failures):,}",
            "Seconds per fit": format_number(self.fit_seconds.median(), 3),
        }
        figures = mean_losses({self.name: self}, True)[self.name]
        facts |= {LABELS[k]: format_number(value) for k, value in figures.items()}
        cells, stubs = [[value] for value in facts.values()], [f"{k}:" for k in facts]
        blocks = [Block(cells, stubs, None, f"Backtest of {self.name}")]
        if risk := self.risk_tests():
            blocks.append(risk_block(pd.DataFrame([risk], [self.name]), self))
        notes = self.caveats()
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

        return draw_backtest(self, ax)

    def __repr__(self) -> str:
        return (
            f"<Backtest of {self.name}: {len(self.forecasts):,} forecasts, "
            f"{len(self.params):,} refits, {len(self.failures):,} failures>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __setstate__(self, saved: State) -> None:
        if "_scheme" in saved:  # as release 0.1 wrote it
            model, horizon = saved["model"], int(saved["_horizons"].max())
            saved = saved | {
                "name": type(model).__name__,
                "kind": model.fitted_.kind,
                "overlap": horizon,
                "coverage": None,
                "cumulative": False,
                "level": saved["_level"],
                "es_level": saved["_es_level"],
                "quantiles": (),
                "scheme": {"Horizon": str(horizon), "Window": saved["_scheme"]},
                "_scored": np.ones(len(saved["_horizons"]), dtype=bool),
            }
            del saved["_scheme"], saved["_level"], saved["_es_level"]
        self.__dict__.update(saved)

    @property
    def _targets(self) -> Positions:
        return self._origins + self._horizons

    @property
    def _risk_rows(self) -> Mask:
        """Flag the forecasts whose density is scored: whole sums, or else one step."""
        return self._scored if self.cumulative else self._horizons == 1

    def _without_overlap(self, rows: Positions) -> Positions:
        """Keep those of these forecasts whose sums share no row with an earlier one."""
        if not self.cumulative:
            return rows
        kept, reached = [], -1
        for row, origin, target in np.c_[
            rows, self._origins[rows], self._targets[rows]
        ]:
            if origin >= reached:
                kept.append(row)
                reached = target
        return np.array(kept, dtype=np.intp)

    def _frame(self) -> pd.DataFrame:
        shown = {
            "origin": self._labels[self._origins],
            "target": self._labels[self._targets],
            "horizon": self._horizons,
        }
        for name, values in self._columns.items():
            # A model's own output keeps its prefix only if its name is taken.
            bare = name.removeprefix(MODEL_PREFIX)
            if not name.startswith("_"):
                shown[name if bare in (*shown, *self._columns) else bare] = values
        if self._columns["actual"].ndim == 1:
            return pd.DataFrame(shown)
        bins = self.model.fitted_.history.layout.bins if self.model else None
        parts = {
            name: pd.DataFrame(values, columns=bins)
            if values.ndim == 2
            else pd.DataFrame({"": values})
            for name, values in shown.items()
        }
        return pd.concat(parts, axis=1)

    def _describe_failure(self, report: WindowReport) -> tuple[str, str]:
        if not report.error:
            reason = f"The fit did not converge: {report.unconverged}."
            return reason, "none; its own estimates are used"
        if report.fallback_origin is None:
            return report.error, "none; its forecasts are NaN"
        origin = format_label(self._labels[report.fallback_origin])
        return report.error, f"the fit at {origin}, updated"
