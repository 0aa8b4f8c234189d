"""What a model hands to ``base``, and what it is handed, besides rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .._time import Stamps
from .._utils import Array, Block, State


@dataclass(frozen=True, slots=True)
class Estimate:
    """All that a fit learns. It is saved as it stands, so it holds plain data.

    Attributes
    ----------
    params : dict
        Parameter values by label, in the user's units.
    initial : dict
        The state before the first training row, and before another series.
    extras : dict
        Whatever else the filter and the forecast need, resolved settings included:
        they read this and not the estimator, whose settings can change after a fit.
    final : dict, optional
        The state after the last training row, if the fit has it; saves a pass.
    n_missing : int, optional
        Rows stepped over, if that is more than the rows of NaN.
    failure : str
        Why the fit did not converge, as a clause; empty if it did.
    fixed, at_bound : sequence of str
        Labels of the parameters that were held, and of those that ended on a bound.
    """

    params: dict[str, float]
    initial: State
    extras: State = field(default_factory=dict)
    final: State | None = None
    n_missing: int | None = None
    failure: str = ""
    fixed: Sequence[str] = ()
    at_bound: Sequence[str] = ()

    @property
    def free(self) -> list[str]:
        """Labels of the parameters that have a standard error."""
        return [k for k in self.params if k not in {*self.fixed, *self.at_bound}]


@dataclass(frozen=True, slots=True)
class Future:
    """The rows that a forecast is asked for.

    Attributes
    ----------
    stamps : ndarray, optional
        Their times on the training clock, if the user gave them or they are regular.
    exog : ndarray of shape (horizon, m), optional
        Their regressors: the model's columns after the first.
    """

    horizon: int
    coverage: float = 0.9
    stamps: Stamps | None = None
    exog: Array | None = None


@dataclass(frozen=True, slots=True)
class Report:
    """What a model says of its fit to the training rows; made on first use.

    Attributes
    ----------
    resid : ndarray
        One residual, or one row of them, for each training row; NaN where missing.
    std_resid : ndarray, optional
        Residuals of unit variance, one a row, for the diagnostic tests.
    n_params : int, optional
        The count for AIC and BIC, if it is not that of the parameters not fixed.
    facts : dict
        More lines for the top table. Give "Start-up" at least.
    posterior : dict, optional
        Draws of shape (chains, draws) by label; they replace z tests and covariance.
    blocks, notes
        More tables, and lines of text under them.
    """

    llf: float
    nobs: int
    resid: Array
    method: str
    std_resid: Array | None = None
    n_params: int | None = None
    facts: dict[str, str] = field(default_factory=dict)
    posterior: dict[str, Array] | None = None
    blocks: Sequence[Block] = ()
    notes: Sequence[str] = ()
