"""The base of ``Deseasonalized`` and ``AutoVolatility``, which wrap one model."""

from dataclasses import replace

from .._utils import Array, State
from ..base import (
    Estimate,
    Forecaster,
    Prediction,
    Report,
    Rows,
    Traits,
    VolatilityForecaster,
)
from ..base._report import complete_report


class Wrapper(VolatilityForecaster):
    """A model whose parameters, distribution and stale prices are an inner model's."""

    def inner_model(self, estimate: Estimate) -> Forecaster:
        """Return the fitted inner model, as it was after the training rows."""
        raise NotImplementedError

    def _stale_rule(self, rows: Rows) -> State | None:
        return None

    def _estimate(self, rows: Rows, traits: Traits, start: Estimate | None) -> Estimate:
        return self.estimate_params(rows, {}, start)  # the inner model reads its own

    def _shape_labels(self, estimate: Estimate) -> list[str]:
        return []

    def report_fit(
        self, estimate: Estimate, rows: Rows, prediction: Prediction
    ) -> Report:
        return complete_report(self.inner_model(estimate).fitted_)

    def posterior_draws(self, estimate: Estimate) -> dict[str, Array] | None:
        fit = self.inner_model(estimate).fitted_
        return fit.model.posterior_draws(fit.estimate)

    def parameter_covariance(self, estimate: Estimate, rows: Rows) -> Array:
        cov = self.inner_model(estimate).results_.cov_params()
        return cov.loc[estimate.free, estimate.free].to_numpy()


def adopt_estimate(
    model: Forecaster, initial: State, final: State, extras: State
) -> Estimate:
    """Return a fitted model's estimate, with a wrapper's states and extras."""
    return replace(model.fitted_.estimate, initial=initial, final=final, extras=extras)
