"""The records that a model's hooks and ``base`` exchange."""

from collections.abc import Collection, Generator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from .._time import Rows
from .._utils import Array, Block, Columns, State
from ..distributions import Distribution, Normal

_ABSENT = np.empty(0)
_ABSENT.flags.writeable = False


def _absent() -> Array:
    return _ABSENT


class Traits(NamedTuple):
    """What ``base`` must know of a model, given its settings.

    Attributes
    ----------
    takes : {"series", "closes", "bars", "any", "curves", "many"}
        What ``X`` holds besides regressors: one series; positive prices; open, high,
        low and close; bars, closing prices or a series, whichever it is given; a
        column for each bin of a curve; or many series by name, as a portfolio has.
    predicts, features : tuple of str
        The outputs of a :class:`Prediction` that ``predict`` and ``transform`` give.
        If empty, they are those of the base class.
    regressors : mapping, optional
        The columns of ``X`` that each setting names as regressors. By default the
        only such setting is ``exog``.
    missing_regressors : bool
        Whether the model can step over NaN in the regressors of rows that it is given.
    joint : collection of str
        The values of ``dist`` that the model fits itself. ``base`` fits any other to
        the standardised residuals.
    second_stage : collection of str
        Parameters that are estimated after the likelihood has been maximised.
    seasons : tuple of float
        Lengths, in rows, of the cycles that the model follows. Dated rows are then
        placed on the local clock, and the model is fed a missing row for each absent
        one. ``inf`` stands for cycles that the fit will find, and ``(1,)`` for a mean
        with memory but no cycle. Any of these also says that ``X`` may be levels.
    daily_pattern : bool
        Whether the model follows the time-of-day pattern of volatility.
    ticks : bool
        Whether stamps may repeat, and a numeric index counts as time.
    sees_open : bool
        Whether a bar's forecast uses that bar's own open.
    sees_day : bool
        Whether a row's forecast uses the regressors of the later rows of its day.
    min_rows, few_rows : int
        With fewer observed rows than these, ``fit`` raises, and warns.

    Examples
    --------
    >>> import sktsvol as sv
    >>> sv.IntervalMLE().traits().takes
    'bars'
    """

    takes: Literal["series", "closes", "bars", "any", "curves", "many"] = "series"
    predicts: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    regressors: Mapping[str, Any] | None = None
    missing_regressors: bool = False
    joint: Collection[str] = ()
    second_stage: Collection[str] = ()
    seasons: tuple[float, ...] = ()
    daily_pattern: bool = False
    ticks: bool = False
    sees_open: bool = False
    sees_day: bool = False
    min_rows: int = 10
    few_rows: int = 100


@dataclass(slots=True)
class Estimate:
    """All that a fit learns. It is saved as it stands, so it holds plain data.

    Attributes
    ----------
    params : dict
        Parameter values by label, in the user's units. ``base`` adds the shape of a
        distribution that it fits.
    initial : dict
        The state before the first training row, and before another series.
    extras : dict
        Whatever else the other hooks need.
    final : dict, optional
        The state after the last training row, if the fit has it; saves a pass.
    n_missing : int, optional
        Rows stepped over, if that is more than the rows of NaN.
    failure : str
        Why the fit did not converge, as a clause; empty if it did.
    fixed, at_bound : sequence of str
        Labels of the parameters that were held, and of those that ended on a bound.
        ``base`` adds those of ``fixed_params``.
    distribution : Distribution
        The law of the standardised errors. A model sets it only if it fits it jointly.
    std_resid : ndarray, optional
        The standardised residuals, if the fit has them; saves a pass.

    Examples
    --------
    >>> from sktsvol.base import Estimate
    >>> Estimate({"decay": 0.94, "floor": 0.0}, {"variance": 1.0}, fixed=["floor"]).free
    ['decay']
    """

    params: dict[str, float]
    initial: State
    extras: State = field(default_factory=dict)
    final: State | None = None
    n_missing: int | None = None
    failure: str = ""
    fixed: Sequence[str] = ()
    at_bound: Sequence[str] = ()
    distribution: Distribution = Normal()  # noqa: RUF009
    std_resid: Array | None = None

    @property
    def free(self) -> list[str]:
        """Labels of the parameters that have a standard error."""
        held = {*self.fixed, *self.at_bound}
        return [label for label in self.params if label not in held]


@dataclass(slots=True)
class Prediction:
    """The forecasts of some rows. The first axis of each array is time.

    Attributes
    ----------
    mean : ndarray
        The expected value; for curves, of shape (rows, bins).
    volatility : ndarray
        The standard deviation of each row's own shock; empty unless the model is a
        volatility model.
    actual : ndarray
        What the forecasts are scored against, NaN where missing. If it is left empty,
        ``base`` takes the modelled columns.
    std_error : ndarray, optional
        The standard deviation of the forecast error, if earlier unknown rows can add
        to it. It then sets the width of intervals.
    low, high : ndarray, optional
        The expected extremes of a bar, in prices.
    columns : dict
        Further outputs by name, which ``forecast`` shows. A transformer has no others.
    latent : dict
        Arrays for the model's own hooks; they are never shown.
    exact : bool
        Whether the predictive density is exact at every step of a forecast, so that
        quantiles need no paths.
    share, moving
        Set by ``base`` where prices are stale: the chance that each row moves, and the
        model's forecasts given that it does.

    Examples
    --------
    >>> import numpy as np
    >>> from sktsvol.base import Prediction
    >>> list(Prediction(np.zeros(3), np.ones(3)).outputs())
    ['mean', 'volatility']
    """

    mean: Array = field(default_factory=_absent)
    volatility: Array = field(default_factory=_absent)
    actual: Array = field(default_factory=_absent)
    std_error: Array | None = None
    low: Array | None = None
    high: Array | None = None
    columns: Columns = field(default_factory=dict)
    latent: Columns = field(default_factory=dict)
    exact: bool = False
    share: Array | None = None
    moving: "Prediction | None" = None

    @property
    def spread(self) -> Array:
        """The standard deviation of the forecast error."""
        return self.volatility if self.std_error is None else self.std_error

    def outputs(self) -> Columns:
        """Return the forecasts that the model makes, by the names that users see."""
        named = {
            "mean": self.mean,
            "volatility": self.volatility,
            "std_error": self.std_error,
            "low": self.low,
            "high": self.high,
        }
        made = {k: v for k, v in named.items() if v is not None and len(v)}
        return made | self.columns

    def __getitem__(self, rows: Any) -> Self:
        def take(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: array[rows] for name, array in value.items()}
            is_rows = isinstance(value, Prediction) or np.size(value) * np.ndim(value)
            return value[rows] if is_rows else value

        return replace(self, **{k: take(getattr(self, k)) for k in _PREDICTION_FIELDS})


_PREDICTION_FIELDS = [entry.name for entry in fields(Prediction)]


class Future(NamedTuple):
    """The rows that a forecast or a simulation is asked for.

    Attributes
    ----------
    rows : Rows
        NaN in the modelled columns, beside their regressors and, if known, stamps.
    fit : Fitted
        The fit, for a model that draws on the rows that it has seen.

    Examples
    --------
    >>> from sktsvol.baselines import Naive
    >>> Naive().fit([1.0, 2.0, 4.0]).fitted_.future(5).horizon
    5
    """

    rows: Rows
    fit: Any

    @property
    def horizon(self) -> int:
        """Number of rows."""
        return len(self.rows)


class PathStep(NamedTuple):
    """One row of every simulated path. The first axis of each array is the path.

    Attributes
    ----------
    values : ndarray
        The return, level or curve.
    volatility : ndarray or float, optional
        The standard deviation with which it was drawn.
    measures : ndarray of shape (paths, m), optional
        The rest of the row, as ``measure_rows`` gives it: for bars, the log of the
        high, the low and the close over the open.

    Examples
    --------
    >>> import numpy as np
    >>> from sktsvol.base import PathStep
    >>> PathStep(np.array([0.01, -0.02]), 0.015).values.shape
    (2,)
    """

    values: Array
    volatility: Any = None
    measures: Array | None = None


#: Yields the mean and volatility of the next row of each path, as numbers or arrays,
#: and is sent what was then drawn.
PathFilter: TypeAlias = Generator[tuple[Any, Any], PathStep, None]


@dataclass(slots=True)
class Report:
    """What a model says of its fit; ``base`` fills in whatever is left out.

    Attributes
    ----------
    method : str
        How the parameters were estimated.
    llf : float, optional
        The log likelihood; by default that of the one-step predictive densities.
    nobs : int, optional
        Rows in the likelihood; by default those with a residual.
    resid : ndarray, optional
        One residual, or one row of them, for each training row; NaN where missing. By
        default the one-step errors.
    std_resid : ndarray, optional
        Residuals of unit variance; by default ``resid`` over its forecast spread.
    n_params : int, optional
        The count for AIC and BIC, if it is not that of the parameters not fixed.
    facts : dict
        More lines for the top table, such as "Start-up".
    blocks, notes
        More tables, and lines of text under them.

    Examples
    --------
    >>> from sktsvol.base import Report
    >>> Report("least squares", facts={"Start-up": "the training mean"}).method
    'least squares'
    """

    method: str = "not stated"
    llf: float | None = None
    nobs: int | None = None
    resid: Array | None = None
    std_resid: Array | None = None
    n_params: int | None = None
    facts: dict[str, str] = field(default_factory=dict)
    blocks: Sequence[Block] = ()
    notes: Sequence[str] = ()
