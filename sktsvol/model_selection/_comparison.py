"""The result of a comparison."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._utils import Mask, State, format_label, public, write_whole
from ..base import Block, Forecaster
from ..metrics import diebold_mariano_test, model_confidence_set
from ..metrics._catalogue import LOSSES
from ..metrics._risk_tests import Breaches
from ._backtest import Backtest
from ._tables import mean_losses, risk_block, shared_losses, table_block, text_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

#: The size of the model confidence set, and of the risk tests that the verdict cites.
_MCS_SIZE, RISK_TEST_SIZE = 0.1, 0.05

_RISK_COLUMNS = (*(f"var_{name}" for name in Breaches._fields), "es_pvalue")


@public("sktsvol.model_selection")
class Comparison:
    """Models side by side on the rows that all forecast; :func:`compare` makes it.

    Attributes
    ----------
    table : DataFrame
        One row per model, best first: each loss that applies, ``qlike_gap`` to the
        rival, ``dm_statistic`` and ``dm_pvalue`` against the best, ``mcs_pvalue`` and
        ``in_mcs`` for the 90% model confidence set, the ``var_`` tests and
        ``es_pvalue``, the count of ``failures`` and the median ``fit_seconds``.
    losses : DataFrame
        The ranking loss, dates by models; lower is better.
    loss : str
        Its name.
    winner : str
        The name of the model with the lowest mean loss.
    backtests : dict of Backtest
        Each model's forecasts, failures and last fit.
    rival : str
        The model from which ``qlike_gap`` is measured.
    kind : {"return", "level", "curve"}
        What was forecast. Only returns have risk tests.
    tested_losses : DataFrame
        What the tests compare: ``losses`` or, if origins are several rows apart, the
        mean loss from each origin, such as that of each day.
    left_out : dict
        For each model that could not run on these data, the reason.

    See Also
    --------
    compare : Makes a comparison.
    sktsvol.plotting.plot_loss_differences : Shows when each model gained.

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
        self,
        backtests: dict[Any, Backtest],
        loss: str,
        rng: np.random.Generator,
        *,
        rival: Any = None,
        left_out: Mapping[Any, str] | None = None,
    ) -> None:
        self.backtests, self.loss, self.left_out = backtests, loss, dict(left_out or {})
        first, each = self._first, shared_losses(backtests, loss, True)
        self._common = each.notna().all(axis=1).to_numpy()
        self.losses = first.average(each)
        if len(self.losses) < 2:
            raise ValueError(
                "A comparison needs at least 2 observed rows that every model "
                f"forecasts; got {len(self.losses)}. Shorten window, or look for "
                "missing values in the data, the proxy and the forecasts."
            )
        order = np.argsort(self.losses.mean().to_numpy(), kind="stable")
        self.winner = list(backtests)[order[0]]
        kinds = [backtest.kind for backtest in backtests.values()]
        self.kind = "return" if "return" in kinds else kinds[0]

        rows = mean_losses(backtests, self._common)
        with_qlike = [name for name, row in rows.items() if "qlike" in row]
        self.rival = (with_qlike or [None])[-1] if rival is None else rival
        if self.rival in with_qlike and self.kind == "return":
            for name in with_qlike:
                rows[name]["qlike_gap"] = (
                    rows[name]["qlike"] - rows[self.rival]["qlike"]
                )
        # The errors from one origin share its shock, so if origins are several rows
        # apart, the tests take each origin as one observation.
        by_origin = first.average(each, "origin")
        far_apart = 2 <= len(by_origin) < len(self.losses) - first.overlap
        self.tested_losses = by_origin if far_apart else self.losses
        for (name, backtest), tests in zip(
            backtests.items(), self._accuracy_tests(order[0], rng), strict=True
        ):
            untested = _RISK_COLUMNS if "value_at_risk" in backtest.forecasts else ()
            rows[name] |= tests | dict.fromkeys(untested, np.nan)
            rows[name] |= backtest.risk_tests(self._common)
        table = pd.DataFrame(list(rows.values()), self.losses.columns)
        figures = [*LOSSES, "qlike_gap", "relative_mae"]
        table = table[sorted(table, key=lambda k: (k != loss, k not in figures))]
        table["failures"] = [len(backtest.failures) for backtest in backtests.values()]
        table["fit_seconds"] = [
            backtest.fit_seconds.median() for backtest in backtests.values()
        ]
        self.table = table.iloc[order]

    def _accuracy_tests(
        self, best: int, rng: np.random.Generator
    ) -> list[dict[str, Any]]:
        """Test each model against the best, and for the model confidence set."""
        values, first = self.tested_losses.to_numpy(), self._first
        one_step = LOSSES[self.loss].one_step and not first.cumulative
        overlap = min(1 if one_step else first.overlap, len(values) - 1)
        best_set = model_confidence_set(
            values, size=_MCS_SIZE, random_state=rng, horizon=overlap
        )
        found = []
        for i, (pvalue, included) in enumerate(best_set.itertuples(index=False)):
            test = (np.nan, np.nan)
            if i != best:
                test = diebold_mariano_test(
                    values[:, i], values[:, best], horizon=overlap
                )
            found.append(
                {
                    "dm_statistic": test[0],
                    "dm_pvalue": test[1],
                    "mcs_pvalue": pvalue,
                    "in_mcs": included,
                }
            )
        return found

    @property
    def best_model(self) -> Forecaster:
        """The best model's last fit, out of any pipeline, updated to the last row.

        Forecasts made elsewhere have none, so it is the best of those fitted here.
        """
        for name in self.table.index:
            if (model := self.backtests[name].model) is not None:
                return model
        raise AttributeError(
            "Every entry was forecast elsewhere, so there is no model."
        )

    def summary(self) -> "Summary":
        """Return the verdict and its tables.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        facts = self.facts()
        cells, stubs = [[v] for v in facts.values()], [f"{k}:" for k in facts]
        blocks = [Block(cells, stubs, None, "Out-of-sample comparison")]
        blocks += self.tables().values()
        notes = [
            *self.verdict(),
            *self.caveats(),
            "DM: Diebold-Mariano test against the winner.",
            f"MCS: a p of at least {_MCS_SIZE:g} is in the model confidence set.",
        ]
        if "qlike_gap" in self.table and len(self.table) > 1:
            notes.append(
                f"QLIKE gap: QLIKE less that of {self.rival}; lower is better."
            )
        if "relative_mae" in self.table:
            notes.append("Relative MAE: MAE over that of repeating the week before.")
        if "risk" in self.tables():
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

        ax = plot_loss_differences(self.losses, benchmark=self.winner, ax=ax)
        ax.set_ylabel(f"total extra {_row_loss_name(self.loss)}")
        return ax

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

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __setstate__(self, saved: State) -> None:
        # Release 0.1 did not save these.
        newer = {"rival": None, "left_out": {}, "tested_losses": saved["losses"]}
        newer["kind"] = saved["backtests"][saved["winner"]].kind
        self.__dict__.update(newer | saved)

    @property
    def _first(self) -> Backtest:
        """A backtest, for what all have in common."""
        return next(iter(self.backtests.values()))

    def facts(self) -> dict[str, str]:
        """Return the winner, the loss, the rows and the scheme, in words.

        Returns
        -------
        dict
            The lines at the top of the summary.
        """
        dates = self.losses.index
        facts = {
            "Winner": str(self.winner),
            "Ranked by": LOSSES[self.loss].label,
            "Rows scored": (
                f"{len(dates):,}, {format_label(dates[0])} to {format_label(dates[-1])}"
            ),
            **self._first.scheme,
        }
        if "normalized_qlike" in self.table:
            facts["Scored against"] = "the realised variance given as proxy"
        if len(self.tested_losses) != len(dates):
            facts["Tests"] = (
                f"on the mean losses of {len(self.tested_losses):,} origins"
            )
        return facts

    def tables(self) -> dict[str, Block]:
        """Return the tables of the summary as text, as far as they apply.

        Returns
        -------
        dict of Block
            Under "accuracy", "distribution", "intervals" and "risk".
        """
        table, first = self.table, self._first
        shown = [self.loss, "mise", "mue"]
        if self.kind == "level" or LOSSES[self.loss].needs == "level":
            shown += ["mae", "rmse", "relative_mae"]
        if self.kind == "return":
            shown += ["qlike", *["qlike_gap"] * (len(table) > 1)]
            shown += [
                "normalized_qlike" if "normalized_qlike" in table else "log_score"
            ]
        shown += ["dm_statistic", "dm_pvalue", "mcs_pvalue", "failures", "fit_seconds"]
        blocks = {
            "accuracy": table_block(
                table, [*dict.fromkeys(shown)], "Accuracy, best first"
            )
        }
        if "pinball" in table or (
            self.kind != "return" and "interval_coverage" in table
        ):
            scores = [k for k in ("crps", "pinball", "interval_coverage") if k in table]
            title = "Forecast distributions"
            if first.coverage:
                title += f", with {100 * first.coverage:g}% intervals"
            known = table[scores].notna().any(axis=1)
            blocks["distribution"] = table_block(table[known], scores, title)
        if "mde" in table:
            scores = [name for name, loss in LOSSES.items() if loss.needs == "interval"]
            title = "Low-high intervals, in log prices"
            blocks["intervals"] = table_block(
                table[table["mde"].notna()], scores, title
            )
        if "var_nobs" in table and table["var_nobs"].notna().any():
            blocks["risk"] = risk_block(table, first)
        return blocks

    def verdict(self) -> list[str]:
        """Say which model won, how surely, and whether its risk forecasts held.

        Returns
        -------
        list of str
            Whole sentences.
        """
        table, loss = self.table, LOSSES[self.loss]
        best = f"{self.winner} has the best {loss.label}"
        tied = [str(name) for name in table.index[1:][table["in_mcs"].iloc[1:]]]
        within = f"the {1 - _MCS_SIZE:.0%} model confidence set"
        if len(table) == 1:
            lines = [f"{self.winner} is the only model."]
        elif tied:
            lines = [f"{best}, but {within} cannot tell it from {', '.join(tied)}."]
        else:
            lines = [f"{best}, and {within} rules out every other model."]
        row = table.iloc[0]
        if self.winner != self.rival and pd.notna(gap := row.get("qlike_gap")):
            side = "below" if gap < 0 else "above"
            lines.append(f"Its QLIKE is {abs(gap):.4f} {side} that of {self.rival}.")
        if pd.notna(row.get("var_nobs")):
            level, nobs = self._first.level, row["var_nobs"]
            finding = "too many" if row["var_rate"] > 1 - level else "too few"
            if row["var_coverage_pvalue"] >= RISK_TEST_SIZE:
                finding = "within chance"
            unit = "sums that do not overlap" if self._first.cumulative else "rows"
            line = (
                f"Its {100 * level:g}% value at risk was breached on "
                f"{row['var_breaches']:,.0f} of {nobs:,.0f} {unit}, against "
                f"{nobs * (1 - level):,.1f} expected: {finding}."
            )
            if row["var_independence_pvalue"] < RISK_TEST_SIZE:
                line += " Breaches are not independent from one row to the next."
            if row["es_pvalue"] < RISK_TEST_SIZE:
                line += " Its expected shortfall is too small."
            lines.append(line)
        return lines

    def caveats(self) -> list[str]:
        """Say what was left out, what failed, and what a model knew in advance.

        Returns
        -------
        list of str
            Whole sentences.
        """
        notes = [f"{name} is left out. {why}" for name, why in self.left_out.items()]
        if left := int((~self._common & self._has_loss()).sum()):
            notes.append(
                f"{left:,} forecast(s) are left out for all models: the row is "
                "missing, or a model has no finite loss for it."
            )
        for name, backtest in self.backtests.items():
            notes += backtest.caveats(str(name))
            if n_failed := len(backtest.failures):
                notes.append(
                    f"{name} failed or did not converge in {n_failed:,} of "
                    f"{len(backtest.params):,} windows; its backtest's failures list "
                    "them."
                )
        return notes

    def _has_loss(self) -> Mask:
        """Flag the forecasts for which the ranking loss is defined."""
        first = self._first
        if LOSSES[self.loss].one_step and not first.cumulative:
            return first.forecasts["horizon"].to_numpy() == 1
        return first.scored


def _row_loss_name(loss: str) -> str:
    """Name the loss of one row, which is what a running total adds up."""
    entry = LOSSES[loss]
    if entry.root or loss == "mae":
        return "squared error" if entry.root else "absolute error"
    return "loss" if entry.higher else entry.label
