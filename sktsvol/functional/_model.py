"""The functional autoregression under the contract of ``base``."""

from collections.abc import Iterator, Mapping
from itertools import repeat

import numpy as np
import pandas as pd

from .._time import Layout
from .._utils import Array, State, Table, check_limit
from ..base import (
    Estimate,
    Forecaster,
    Future,
    PathStep,
    Prediction,
    Report,
    Rows,
    Traits,
)
from . import _report
from ._dynamics import Dynamics
from ._errors import fitted_errors
from ._fitting import check_settings, estimate_model
from ._outlook import Outlook


class CurveModel(Forecaster):
    """The hooks of the contract, and the fitted attributes."""

    def traits(self) -> Traits:
        return Traits("curves", few_rows=42)

    def _select(self, table: Table, traits: Traits) -> Layout:
        if table.n_columns < 2:
            raise ValueError(
                "X must hold one curve a row, of 2 bins or more; got 1 feature(s). "
                "sktsvol.preprocessing.to_curves cuts a series into curves."
            )
        return super()._select(table, traits)

    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        given = self.get_params()
        return estimate_model(rows, check_settings(given, rows.values.shape[1]))

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        return Dynamics(estimate).run(rows, state).state

    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        model = Dynamics(estimate)
        done = model.run(rows, state)
        curves, forecasts = np.full((2, len(rows), model.smoother.size), np.nan)
        curves[done.is_open], forecasts[done.is_open] = done.curves, done.forecasts
        # Whether no value is negative before each row, and then after the last.
        negative = (rows.values < 0).any(axis=1)
        cut = np.cumsum(np.append(not state["nonnegative"], negative)) == 0
        mean = model.unlink(forecasts @ model.smoother.on_bins, cut[:-1, None])
        latent = {"coordinates": curves, "nonnegative": cut[1:].astype(float)}
        return Prediction(mean, latent=latent), done.state

    def forecast_rows(
        self, estimate: Estimate, state: State, future: Future
    ) -> Prediction:
        model = Dynamics(estimate)
        ahead = model.days_ahead(state, future)
        curves = np.array([*model.walk(state, repeat(0.0, ahead[-1] + 1))])
        values = curves[ahead] @ model.smoother.on_bins
        return Prediction(model.unlink(values, state["nonnegative"]))

    def draw_paths(
        self,
        estimate: Estimate,
        state: State,
        future: Future,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[PathStep]:
        outlook = Outlook(state, future)
        for row, day in enumerate(outlook.days(n_paths, rng)):
            yield PathStep(outlook.in_units(day.paths, row))

    def simulate_rows(
        self, estimate: Estimate, future: Future, rng: np.random.Generator
    ) -> Array:
        n = future.horizon
        model = Dynamics(estimate)
        model.check_size("n", n)
        errors, state = fitted_errors(model, future.fit.history.training())
        drift = model.smoother.project(errors.mean(axis=0)) @ model.smoother.on_bins
        errors = (errors - drift)[rng.integers(len(errors), size=n)]
        shocks = model.smoother.project(errors)
        expected = np.array([*model.walk(state, shocks)]) - shocks
        values = expected @ model.smoother.on_bins + errors
        return model.unlink(values, state["nonnegative"])

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        return _report.report(estimate, rows, rows.values - prediction.mean)

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        return _report.covariance(estimate, rows)

    @property
    def n_components_(self) -> int:
        """Number of components in the autoregression; 0 is the baseline alone."""
        return self.fitted_.estimate.extras["eigenvectors"].shape[1]

    @property
    def baseline_weight_(self) -> float:
        """Weight of the newest day in the baseline."""
        return self.fitted_.estimate.extras["baseline_weight"]

    @property
    def penalty_(self) -> float:
        """Weight of the roughness penalty in the smoothing."""
        return self.fitted_.estimate.extras["penalty"]

    @property
    def eigenvalues_(self) -> pd.Series:
        """Variance along every component, kept or not, numbered from 1."""
        values = self.fitted_.estimate.extras["eigenvalues"]
        return pd.Series(values.copy(), _numbered(len(values)), name="eigenvalue")

    @property
    def eigenfunctions_(self) -> pd.DataFrame:
        """The components kept, bins by components, each of unit L2 norm."""
        model = Dynamics(self.fitted_.estimate)
        values = model.smoother.on_bins.T @ model.vectors
        bins = self.fitted_.history.layout.taken_labels
        return pd.DataFrame(values, bins, _numbered(values.shape[1]))

    @property
    def kernel_(self) -> Array:
        """The operator's kernel by lag, earlier day's bin and forecast day's bin."""
        shapes = self.eigenfunctions_.to_numpy()
        operator = Dynamics(self.fitted_.estimate).operator
        size = len(operator) * len(shapes) ** 2
        check_limit("The size of kernel_", size, "curve values")
        return shapes @ operator.transpose(0, 2, 1) @ shapes.T


def _numbered(n: int) -> pd.Index:
    return pd.RangeIndex(1, n + 1, name="component")
