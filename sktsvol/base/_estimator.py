"""The base of all that runs through time: fit, update, transform and saving."""

import inspect
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from .._time import History, Layout, Rows
from .._utils import Columns, Data, State, Table, check_bool, warn
from ..exceptions import ConvergenceWarning
from ._records import Estimate
from ._saving import FORMAT, Fitted, upgrade


class CausalEstimator(TransformerMixin, BaseEstimator):
    """An estimator whose output for a row never depends on later rows.

    A subclass writes ``_estimate`` and ``_filter``. Neither may change ``self`` or
    the state that it is given: that is what makes a failed call harmless.
    """

    #: The columns of ``_filter`` that ``transform`` returns.
    _features: ClassVar[tuple[str, ...]]

    #: True if a frame's columns are found by name, whatever else it holds.
    _by_name: ClassVar[bool] = False

    _fit: Fitted

    # What a model supplies

    def _estimate(self, rows: Rows, start: Estimate | None) -> Estimate:
        """Check the settings and learn from ``rows``.

        ``start`` is the previous estimate under ``warm_start=True``. The settings
        may have changed since, so use only what still applies.
        """
        raise NotImplementedError

    def _filter(
        self, estimate: Estimate, rows: Rows, state: State
    ) -> tuple[Columns, State]:
        """Return the outputs for ``rows``, which follow ``state``, and the next."""
        raise NotImplementedError

    # What a model may replace

    def _advance(self, estimate: Estimate, rows: Rows, state: State) -> State:
        """Return the state after ``rows``, where no outputs are wanted."""
        return self._filter(estimate, rows, state)[1]

    def _select(self, table: Table) -> list[int]:
        """Return the positions of the model's columns; by default, one series."""
        return [table.single(getattr(self, "column", None))]

    def _check_rows(self, rows: Rows) -> Rows:
        """Refuse values that the model cannot take, in any method."""
        return rows

    def _check_sample(self, rows: Rows) -> int:
        """Refuse a sample that cannot be fitted; return its count of missing rows."""
        return int(np.isnan(rows.values).any(axis=1).sum())

    def _feature_names(self) -> list[str]:
        """Name the columns of ``transform``, where one output fills several."""
        return list(self._features)

    @property
    def _ticks(self) -> bool:
        """Whether stamps may repeat, and a numeric index counts as time."""
        return False

    # The contract

    def fit(self, X: Data, y: Any = None) -> Self:
        """Learn from the rows of ``X``, forgetting any seen before.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Rows in time order, oldest first. NaN is a missing observation.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator. If the call raises, it is left as it was.
        """
        rows = self._read(X)
        n_missing = self._check_sample(rows)
        warm = check_bool("warm_start", getattr(self, "warm_start", False))
        start = self._fit.estimate if warm and self.__sklearn_is_fitted__() else None
        estimate = self._estimate(rows, start)
        state = estimate.final
        if state is None:
            state = self._advance(estimate, rows, estimate.initial)
        if estimate.n_missing is None:
            estimate = replace(estimate, n_missing=n_missing)
        if estimate.failure:
            warn(
                f"{type(self).__name__} did not converge: {estimate.failure}. "
                "Its estimates may be poor, and converged_ is False.",
                ConvergenceWarning,
            )
        self._fit = Fitted(estimate, History(rows), state)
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
        fit = self._fitted
        rows = self._read(X, fit.history.layout)
        fit.history.check_follows(rows, self._ticks)
        state = self._advance(fit.estimate, rows, fit.state)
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
        rows, columns = self._run(X, restart)
        features = np.column_stack([columns[name] for name in self._features])
        return rows.label(features, self._feature_names())

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Return the names of the columns of :meth:`transform`.

        Parameters
        ----------
        input_features : None
            Ignored: the names do not depend on those of the input.

        Returns
        -------
        ndarray of str
            One name a column.
        """
        self._fitted  # noqa: B018
        return np.array(self._feature_names(), dtype=object)

    @property
    def n_features_in_(self) -> int:
        """Number of columns of the training data."""
        return self._fitted.history.layout.n_columns

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """Column names of the training data, if it was a frame with string names."""
        layout = self._fitted.history.layout
        labels = layout.labels or [None]
        if layout.ndim == 1 or not all(isinstance(label, str) for label in labels):
            raise AttributeError("The training data had no column names.")
        return np.array(labels, dtype=object)

    @property
    def n_missing_(self) -> int:
        """Number of training rows that were stepped over as missing."""
        return self._fitted.estimate.n_missing or 0

    # Reading and aligning

    @property
    def _fitted(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet; call fit first."
            )
        return self._fit

    def _read(self, X: Data, like: Layout | None = None) -> Rows:
        """Check ``X``, for a fitted model against the layout that it was fitted on."""
        if isinstance(X, Rows):
            return X
        table = Table(X)
        taken = self._select(table) if like is None else self._reselect(table, like)
        return self._check_rows(Rows.from_table(table, taken, self._ticks))

    def _reselect(self, table: Table, like: Layout) -> list[int]:
        """Find the training columns in new data: by name where both have names."""
        wanted, several = like.taken_labels, len(like.taken) > 1
        if self._by_name and (table.labels is not None or wanted is not None):
            return self._select(table)
        if table.ndim == 1 and not several and (wanted or table.labels):
            return [0]
        if wanted and table.labels and max(table.n_columns, like.n_columns) > 1:
            if table.labels == like.labels:
                return like.taken
            if missing := [name for name in wanted if table.labels.count(name) != 1]:
                raise ValueError(
                    f"X must have exactly one column {missing[0]!r}, as in fit; its "
                    f"columns are {table.show_labels()}."
                )
            return [table.labels.index(name) for name in wanted]
        if table.n_columns != like.n_columns:
            raise ValueError(
                f"X has {table.n_columns} features, but {type(self).__name__} is "
                f"expecting {like.n_columns} features as input."
            )
        return like.taken

    def _run(self, X: Data, restart: bool = False) -> tuple[Rows, Columns]:
        """Filter ``X`` from the rows that are earlier than it."""
        fit = self._fitted
        estimate, history = fit.estimate, fit.history
        rows = self._read(X, history.layout)
        if check_bool("restart", restart):
            state = estimate.initial
        elif (n := history.n_earlier(rows, self._ticks)) == history.n_seen:
            state = fit.state
        elif n == 0:
            state = estimate.initial
        else:
            state = self._advance(estimate, history.head(n), estimate.initial)
        return rows, self._filter(estimate, rows, state)[0]

    # scikit-learn and pickle

    def __sklearn_is_fitted__(self) -> bool:
        return "_fit" in self.__dict__

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __getstate__(self) -> State:
        settings = dict(self.__dict__)
        fit = settings.pop("_fit", None)
        fitted = None if fit is None else fit.to_plain()
        return {"format": FORMAT, "settings": settings, "fitted": fitted}

    def __setstate__(self, saved: State) -> None:
        saved = upgrade(saved, type(self).__name__)
        # A setting that is newer than the file takes its default.
        for name, setting in inspect.signature(type(self)).parameters.items():
            self.__dict__[name] = setting.default
        self.__dict__.update(saved["settings"])
        if saved["fitted"] is not None:
            self._fit = Fitted.from_plain(saved["fitted"])
