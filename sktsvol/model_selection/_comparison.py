"""The result of a comparison."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils import Mask, format_label, public, write_whole
from ..base import Block, Forecaster
from ..metrics import diebold_mariano_test, model_confidence_set
from ..metrics._catalogue import LOSSES, offers
from ._backtest import Backtest
from ._tables import block, risk_block, text_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

#: The size of the model confidence set, and of the risk tests that the verdict cites.
_SET_SIZE, _RISK_SIZE = 0.1, 0.05


@public("sktsvol.model_selection")
class Comparison:
    """Models side by side on the rows that all forecast; :func:`compare` makes it.

    Attributes
    ----------
    table : DataFrame
        A row a model, best first: each loss that applies, ``dm_statistic`` and
        ``dm_pvalue`` against the best, ``mcs_pvalue`` and ``in_mcs`` for the 90% model
        confidence set, the ``var_`` tests and ``es_pvalue``, the count of ``failures``
        and the median ``fit_seconds``.
    losses : DataFrame
        The ranking loss, dates by models; lower is better.
    loss : str
        Its name.
    winner : str
        The name of the model with the lowest mean loss.
    backtests : dict of Backtest
        Each model's forecasts, failures and last fit.

    Examples
    --------
    >>> import sktsvol as sv
    >>> from sktsvol.datasets import load_sp500
    >>> from sktsvol.model_selection import compare
    >>> models = [sv.IntervalMLE(), sv.IntervalMLE(volatility="constant")]
    >>> result = compare(models, load_sp500(), window=4000, refit_every=None)
    >>> result.loss, result.losses.shape
    ('qlike', (1031, 2))
    """

    def __init__(
        self, backtests: dict[Any, Backtest], loss: str, rng: np.random.Generator
    ) -> None:
        self.backtests, self.loss = backtests, loss
        self.losses, self._common = self._shared_losses(loss, True)
        n = len(self.losses)
        if n < 2:
            raise ValueError(
                "A comparison needs at least 2 observed rows that every model "
                f"forecasts; got {n}. Shorten window."
            )
        order = np.argsort(self.losses.mean().to_numpy(), kind="stable")
        self.winner = list(backtests)[order[0]]
        overlap = 1 if LOSSES[loss].one_step else int(self._any._horizons.max())
        overlap = min(overlap, n - 1)

        rows = self._figures()
        values = self.losses.to_numpy()
        best_set = model_confidence_set(values, size=_SET_SIZE, random_state=rng)
        for i, (name, run) in enumerate(backtests.items()):
            test = (np.nan, np.nan)
            if i != order[0]:
                best = values[:, order[0]]
                test = diebold_mariano_test(values[:, i], best, horizon=overlap)
            rows[name] |= {
                "dm_statistic": test[0],
                "dm_pvalue": test[1],
                "mcs_pvalue": best_set["pvalue"].iloc[i],
                "in_mcs": best_set["included"].iloc[i],
                **run._risk(self._common),
            }
        table = pd.DataFrame(list(rows.values()), self.losses.columns)
        table = table[sorted(table, key=lambda name: name not in LOSSES)]
        table["failures"] = [len(run.failures) for run in backtests.values()]
        table["fit_seconds"] = [run.fit_seconds.median() for run in backtests.values()]
        self.table = table.iloc[order]

    @property
    def best_model(self) -> Forecaster:
        """The winner's last fit, out of any pipeline, updated to the last row."""
        return self.backtests[self.winner].model

    def summary(self) -> "Summary":
        """Return the verdict and its tables.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        facts = self._facts()
        cells, stubs = [[v] for v in facts.values()], [f"{k}:" for k in facts]
        blocks = [Block(cells, stubs, None, "Out-of-sample comparison")]
        blocks += self._blocks().values()
        notes = [
            *self._verdict(),
            *self._caveats(),
            "DM: Diebold-Mariano test against the winner.",
            f"MCS: a p of at least {_SET_SIZE:g} is in the model confidence set.",
        ]
        if "var_nobs" in self.table:
            notes.append(
                "A small risk p: breaches at the wrong rate, in runs, or deeper than "
                "the shortfall (ES)."
            )
        return text_summary(blocks, notes)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw how each model's loss has run ahead of the winner's; needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from ..plotting import plot_loss_differences

        return plot_loss_differences(self.losses, benchmark=self.winner, ax=ax)

    def to_html(
        self, path: str | os.PathLike[str] | None = None, *, title: str | None = None
    ) -> str | None:
        """Make one self-contained page of the verdict, the tables and the charts.

        It needs the ``plot`` extra.

        Parameters
        ----------
        path : str or path, optional
            The file to write, whole or not at all.
        title : str, optional
            The page's heading.

        Returns
        -------
        str or None
            The page, if there is no ``path``.
        """
        from ..plotting._page import comparison_page

        page = comparison_page(self, "Forecast comparison" if title is None else title)
        if path is None:
            return page
        write_whole(path, page)
        return None

    def __repr__(self) -> str:
        return (
            f"<Comparison of {len(self.table)} models on {len(self.losses):,} rows: "
            f"{self.winner!r} wins by {LOSSES[self.loss].label}>"
        )

    @property
    def _any(self) -> Backtest:
        """A backtest, for what all have in common."""
        return next(iter(self.backtests.values()))

    def _shared_losses(self, loss: str, keep: Mask | bool) -> tuple[pd.DataFrame, Mask]:
        """Return a loss for the models that have it, on the forecasts that all made."""
        each = {
            name: run._row_losses(loss)
            for name, run in self.backtests.items()
            if LOSSES[loss].needs in offers(run._columns)
        }
        shared = np.asarray(keep & np.isfinite(list(each.values())).all(axis=0))
        dated = [self._any._by_target(losses, shared) for losses in each.values()]
        names = pd.Index(list(each), name="model", tupleize_cols=False)
        return pd.DataFrame(np.column_stack(dated), dated[0].index, names), shared

    def _figures(self) -> dict[Any, dict[str, Any]]:
        """Return each model's mean losses; the ranking loss comes first."""
        kinds = set().union(*(offers(run._columns) for run in self.backtests.values()))
        rows: dict[Any, dict[str, Any]] = {name: {} for name in self.backtests}
        for key in sorted(LOSSES, key=lambda key: key != self.loss):
            if LOSSES[key].needs in kinds:
                losses, _ = self._shared_losses(key, self._common)
                for name, values in losses.items():
                    if len(values):
                        rows[name][key] = LOSSES[key].figure(values.to_numpy())
        return rows

    def _facts(self) -> dict[str, str]:
        dates, horizon = self.losses.index, self._any._horizons.max()
        return {
            "Winner": str(self.winner),
            "Ranked by": LOSSES[self.loss].label,
            "Rows scored": (
                f"{len(dates):,}, {format_label(dates[0])} to {format_label(dates[-1])}"
            ),
            "Horizon": "1 row" if horizon == 1 else f"1 to {horizon} rows",
            "Window": self._any._scheme,
        }

    def _blocks(self) -> dict[str, Block]:
        """Return the tables of accuracy, intervals and risk, as far as they apply."""
        table, needs = self.table, LOSSES[self.loss].needs
        beside = ["rmse", "mae"] if needs == "level" else ["mise", "mue"]
        shown = dict.fromkeys([self.loss, *beside, "qlike", "log_score"])
        tests = ["dm_statistic", "dm_pvalue", "mcs_pvalue", "failures", "fit_seconds"]
        blocks = {"accuracy": block(table, [*shown, *tests], "Accuracy, best first")}
        if "mde" in table:
            scores = [name for name, loss in LOSSES.items() if loss.needs == "interval"]
            title = "Low-high intervals, in log prices"
            blocks["intervals"] = block(table[table["mde"].notna()], scores, title)
        if "var_nobs" in table:
            blocks["risk"] = risk_block(table, self._any._level, self._any._es_level)
        return blocks

    def _verdict(self) -> list[str]:
        table, loss = self.table, LOSSES[self.loss]
        best = f"{self.winner} has the best {loss.label}"
        tied = [str(name) for name in table.index[1:][table["in_mcs"].iloc[1:]]]
        within = f"the {1 - _SET_SIZE:.0%} model confidence set"
        if len(table) == 1:
            lines = [f"{self.winner} is the only model."]
        elif tied:
            lines = [f"{best}, but {within} cannot tell it from {', '.join(tied)}."]
        else:
            lines = [f"{best}, and {within} rules out every other model."]
        row = table.iloc[0]
        if pd.notna(row.get("var_nobs")):
            level, nobs = self._any._level, row["var_nobs"]
            finding = "too many" if row["var_rate"] > 1 - level else "too few"
            if row["var_coverage_pvalue"] >= _RISK_SIZE:
                finding = "within chance"
            line = (
                f"Its {100 * level:g}% value at risk was breached on "
                f"{row['var_breaches']:,.0f} of {nobs:,.0f} rows, against "
                f"{nobs * (1 - level):,.1f} expected: {finding}."
            )
            if row["var_independence_pvalue"] < _RISK_SIZE:
                line += " Breaches are not independent from one row to the next."
            if row["es_pvalue"] < _RISK_SIZE:
                line += " Its expected shortfall is too small."
            lines.append(line)
        return lines

    def _caveats(self) -> list[str]:
        notes = []
        if left := int((~self._common & self._wanted()).sum()):
            notes.append(
                f"{left:,} forecast(s) are left out for all models: the row is "
                "missing, or a model has no finite loss for it."
            )
        for name, run in self.backtests.items():
            notes += run._caveats(str(name))
            if len(run.failures):
                notes.append(
                    f"{name} failed or did not converge in {len(run.failures):,} of "
                    f"{len(run.params):,} windows; its backtest's failures list them."
                )
        return notes

    def _wanted(self) -> Mask:
        """Flag the forecasts for which the ranking loss is defined."""
        return (self._any._horizons == 1) | (not LOSSES[self.loss].one_step)
