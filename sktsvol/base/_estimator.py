"""The base of all that runs through time: fit, update, transform and saving."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from .._time import FIRST_CURSOR, History, Layout, Rows, infer_grid
from .._utils import Data, Range, State, Table, check_bool, check_fixed, warn
from ..exceptions import ConvergenceWarning
from . import _saving, _stale
from ._fitted import Fitted, prepare
from ._mistakes import warn_of_training_rows
from ._reading import check_values, choose_columns
from ._records import Estimate, Prediction, Traits

_MUTABLE = frozenset({set, np.ndarray, pd.Series, pd.DataFrame})


class CausalEstimator(TransformerMixin, BaseEstimator, ABC):
    """An estimator whose output for a row never depends on later rows.

    A subclass writes :meth:`estimate_params` and :meth:`filter_rows`. No hook may
    change ``self`` or the state that it is given: that is what makes a failed call
    harmless. Hooks run on a copy with the settings of the fit, so they may read those.

    ``base`` acts on these settings where a subclass has them: ``column`` and ``exog``
    choose the columns of ``X``, ``fixed_params`` holds parameters, and ``warm_start``
    offers the previous estimate to the next fit.

    Examples
    --------
    >>> import numpy as np
    >>> from sktsvol import base
    >>> class RunningTotal(base.CausalEstimator):
    ...     def traits(self):
    ...         return base.Traits(features=("total",))
    ...     def estimate_params(self, rows, fixed, start):
    ...         return base.Estimate({}, {"total": 0.0})
    ...     def filter_rows(self, estimate, rows, state):
    ...         total = state["total"] + np.nancumsum(rows.values[:, 0])
    ...         return base.Prediction(columns={"total": total}), {"total": total[-1]}
    >>> RunningTotal().fit([1.0, 2.0]).transform([4.0]).tolist()
    [[7.0]]
    """

    _default_features: ClassVar[tuple[str, ...]] = ("mean",)
    _fit: Fitted

    # What a model supplies

    @abstractmethod
    def estimate_params(
        self, rows: Rows, fixed: Mapping[str, float], start: Estimate | None
    ) -> Estimate:
        """Check the settings and learn from ``rows``, holding the ``fixed`` values.

        ``start`` is the previous estimate under ``warm_start=True``. The settings
        may have changed since, so use only what still applies.
        """

    @abstractmethod
    def filter_rows(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Prediction, State]:
        """Return the outputs for ``rows``, which follow ``state``, and the next state.

        A forecast of a row uses only the rows before it. NaN is a missing row.
        """

    # What a model may replace

    def traits(self) -> Traits:
        """Say what the model takes and gives; by default, one series."""
        return Traits()

    def parameter_ranges(self, rows: Rows) -> Mapping[str, Range]:
        """Return the parameters that ``fixed_params`` may hold, with their ranges."""
        return {}

    def advance_state(self, estimate: Estimate, rows: Rows, state: State) -> State:
        """Return the state after ``rows``, where no outputs are wanted."""
        return self.filter_rows(estimate, rows, state)[1]

    def _select(self, table: Table, traits: Traits) -> Layout:
        """Find the model's columns in the training data."""
        named = traits.regressors or {"exog": getattr(self, "exog", None)}
        return choose_columns(table, traits, getattr(self, "column", None), named)

    def _join_series(self, X: Data, fit: Fitted | None) -> Data:
        """Turn many series into rows, if the model takes many; ``fit`` may be None."""
        return X

    def _check_rows(self, rows: Rows) -> Rows:
        """Refuse further values that the model cannot take, in any method."""
        return rows

    def _restore(self, fit: Fitted, saved_format: int) -> None:
        """Bring the model's own part of a loaded fit up to the current format."""

    # The contract

    def fit(self, X: Data, y: Any = None) -> Self:
        """Learn from the rows of ``X``, forgetting any seen before.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order, oldest first. NaN is a missing observation.
        y : None
            Not used: the series to model is in ``X``. A model warns of any other.

        Returns
        -------
        self
            The fitted estimator. If the call raises, it is left as it was.
        """
        model = self._unfitted_copy()
        traits = model.traits()
        rows = model._read(X, traits)
        n_missing = model._check_sample(rows, traits)
        if not isinstance(X, Rows):
            warn_of_training_rows(model, traits, rows)
        if y is not None:
            model._check_target(rows, y)
        rule = model._stale_rule(rows)
        calendar = infer_grid(rows, traits.seasons) if traits.seasons else None
        first = {"stale": _stale.first_state(rule), "cursor": calendar and FIRST_CURSOR}
        placed, stale, after = prepare(rule, calendar, rows, first)
        visible = placed.fed
        if stale.rows is not None:
            n_missing = model._check_stale_sample(visible, n_missing, traits)
        elif visible is not rows:
            n_missing = int(np.isnan(visible.endog).all(axis=1).sum())
        warm = check_bool("warm_start", getattr(self, "warm_start", False))
        start = self._fit.estimate if warm and self.__sklearn_is_fitted__() else None
        estimate = model._estimate(visible, traits, start)
        if estimate.final is None:
            estimate.final = model.advance_state(estimate, visible, estimate.initial)
        if estimate.n_missing is None:
            estimate.n_missing = n_missing
        if estimate.failure:
            warn(
                f"{type(self).__name__} did not converge: {estimate.failure}. "
                "Its estimates may be poor, and converged_ is False.",
                ConvergenceWarning,
            )
        state = {"model": estimate.final} | after
        estimate.final = estimate.std_resid = None
        self._fit = Fitted(
            model, traits, estimate, History(rows), state, rule, calendar
        )
        return self

    def update(self, X: Data) -> Self:
        """Take in new rows without refitting; one by one equals all at once.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows that come after all of those seen.

        Returns
        -------
        self
            The estimator. If the call raises, it is left as it was.
        """
        fit = self.fitted_
        rows = fit.read(X)
        fit.history.check_follows(rows, fit.traits.ticks)
        state = fit.advance(rows, fit.state)
        fit.history.append(rows)
        fit.state = state
        return self

    def transform(self, X: Data, *, restart: bool = False) -> Data:
        """Return named features for each row of ``X``, none from a later row.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        restart : bool, default=False
            Treat ``X`` as another series, with no rows before it.

        Returns
        -------
        DataFrame or ndarray
            The columns of :meth:`get_feature_names_out`.
        """
        rows, prediction = self.fitted_.run(X, restart)
        outputs = prediction.outputs()
        names = self._fit.traits.features or self._default_features
        features = np.column_stack([outputs[name] for name in names])
        return rows.label(features, self._feature_names())

    def fit_transform(self, X: Data, y: Any = None) -> Data:
        """Fit to ``X``, and return its features.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.
        y : None
            Ignored without a warning, since in a pipeline it is a later step's target.

        Returns
        -------
        DataFrame or ndarray
            The result of :meth:`transform`.
        """
        return self.fit(X).transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of the columns of :meth:`transform`.

        Parameters
        ----------
        input_features : None
            Ignored: the names do not depend on those of the input.

        Returns
        -------
        ndarray of str
            One name for each column.
        """
        return np.array(self._feature_names(), dtype=object)

    def read_rows(self, X: Data) -> Rows:
        """Check ``X`` as ``fit`` would. Every method takes the result, and its slices.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order.

        Returns
        -------
        Rows
            The model's columns as numbers, with their times.
        """
        traits = self.traits()
        rows = self._read(X, traits)
        if not isinstance(X, Rows):
            warn_of_training_rows(self, traits, rows)
        return rows

    @property
    def fitted_(self) -> Fitted:
        """The fit without labels, for code that builds on the contract."""
        if "_fit" not in self.__dict__:
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet; call fit first."
            )
        return self._fit

    @property
    def n_features_in_(self) -> int:
        """Number of columns of the training data."""
        return self.fitted_.history.layout.n_columns

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """Column names of the training data, if it was a frame with string names."""
        layout = self.fitted_.history.layout
        labels = layout.labels or [None]
        if layout.ndim == 1 or not all(isinstance(label, str) for label in labels):
            raise AttributeError("The training data had no column names.")
        return np.array(labels, dtype=object)

    @property
    def n_missing_(self) -> int:
        """Number of training rows that were stepped over as missing or stale."""
        return self.fitted_.estimate.n_missing or 0

    # The steps of a fit

    def _unfitted_copy(self) -> Self:
        """Copy the settings, so that no later change to them reaches a fit."""
        model = object.__new__(type(self))
        model.__dict__.update(_copy_containers(self.__dict__))
        model.__dict__.pop("_fit", None)
        return model

    def _open_stream(self, rows: Rows, estimate: Estimate) -> Fitted:
        """Return a fit that has seen no rows yet, for a stream that ``rows`` begins."""
        stamps = None if rows.stamps is None else rows.stamps[:0]
        none = Rows(rows.values[:0], rows.layout, stamps, rows.clock)
        model, rule = self._unfitted_copy(), self._stale_rule(none)
        fit = Fitted(model, model.traits(), estimate, History(none), {}, rule)
        fit.state = fit.initial
        return fit

    def _stream(self, fit: Fitted, rows: Rows) -> None:
        """Move ``fit`` on without keeping the rows, and make it this model's."""
        if fit.history.stamps is not None:
            fit.history.check_follows(rows, fit.traits.ticks)
        fit.state = fit.advance(rows, fit.state)
        fit.history.skip(len(rows), None if rows.stamps is None else rows.stamps[-1])
        self._fit = fit

    def _read(self, X: Data, traits: Traits) -> Rows:
        X = self._join_series(X, None)
        if not isinstance(X, Rows):
            table = Table(X)
            X = Rows.from_table(table, self._select(table, traits), traits.ticks)
        return check_values(self._check_rows(X), traits)

    def _check_sample(self, rows: Rows, traits: Traits) -> int:
        """Refuse a sample that cannot be fitted; return its count of missing rows."""
        return int(np.isnan(rows.values).any(axis=1).sum())

    def _check_target(self, rows: Rows, y: Any) -> None:
        """Warn of a ``y`` that the fit ignores; a transformer ignores any."""

    def _stale_rule(self, rows: Rows) -> State | None:
        return None

    def _check_stale_sample(self, rows: Rows, n_missing: int, traits: Traits) -> int:
        return n_missing

    def _estimate(self, rows: Rows, traits: Traits, start: Estimate | None) -> Estimate:
        fixed = self._read_fixed(rows, {})
        estimate = self.estimate_params(rows, fixed, start)
        if fixed:
            estimate.fixed = list(dict.fromkeys([*estimate.fixed, *fixed]))
        return estimate

    def _read_fixed(self, rows: Rows, more: Mapping[str, Range]) -> dict[str, float]:
        """Return ``fixed_params``, checked against the model's ranges and ``more``."""
        given = getattr(self, "fixed_params", None)
        if given is None:
            return {}
        return check_fixed(given, {**self.parameter_ranges(rows), **more})

    def _feature_names(self) -> list[str]:
        return list(self.fitted_.traits.features or self._default_features)

    # scikit-learn, copies and pickle

    def __sklearn_is_fitted__(self) -> bool:
        return "_fit" in self.__dict__

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __copy__(self) -> Self:
        """Return, far sooner than ``clone``, a copy to refit or update on its own."""
        twin = self._unfitted_copy()
        if self.__sklearn_is_fitted__():
            twin._fit = self._fit.__copy__()
        return twin

    def __getstate__(self) -> State:
        return _saving.save(self)

    def __setstate__(self, saved: State) -> None:
        _saving.load(self, saved)


def _copy_containers(value: Any) -> Any:
    """Copy dicts, lists, arrays and tables, but not other objects in them."""
    kind = type(value)
    if kind is dict:
        return {key: _copy_containers(item) for key, item in value.items()}
    if kind is list:
        return [_copy_containers(item) for item in value]
    return value.copy() if kind in _MUTABLE else value
