"""Unknown periods: the peaks of the periodogram, refined by least squares."""

import math

import numpy as np
from scipy import optimize

from .._utils import Array
from ._filters import convolve, whiten
from ._kernels import gegenbauer
from ._likelihood import Likelihood
from ._region import Region
from ._residuals import Residuals
from ._sample import Sample
from ._search import Peak, climb
from ._spec import Form, spec_of
from ._whittle import first_step, periodogram, regress

#: A period is sought this many Fourier spacings either side of its peak, in quarters.
_REACH = 20


class _LeastSquares:
    """The mean equation at any frequencies, under a constant variance."""

    def __init__(self, form: Form, values: Array, fixed: dict[int, float]) -> None:
        self.form = form._replace(
            garch=(0, 0), leverage=False, student=False, variance_exog=()
        )
        self.values, self.fixed = values, fixed

    def at(self, frequencies: Array) -> tuple[Sample, Region]:
        """Return the sample and region of the model with these frequencies."""
        spec = spec_of(self.form._replace(periods=_periods(frequencies)))
        sample, params = Sample(spec, self.values), np.full(spec.size, np.nan)
        for place, value in self.fixed.items():  # d comes after the regression
            params[place + len(frequencies) * (place >= spec.d.start)] = value
        return sample, Region(spec, sample.from_user(params), 1.0)

    def fit(self, frequencies: Array, guess: Array | None = None) -> Peak:
        """Minimise the sum of squares over all else."""
        sample, region = self.at(frequencies)
        objective = Likelihood(sample)
        if guess is None:
            guess = first_step(objective.residuals, region, rough=True).point
            guess[sample.spec.omega] = np.mean(objective.residuals(guess) ** 2)
        return climb(objective, region, region.enter(guess))

    def scan(self, frequencies: Array, point: Array, i: int, grid: Array) -> float:
        """Return the best of ``grid`` for frequency ``i``, all else staying put."""
        sample, _ = self.at(frequencies)
        spec, residuals = sample.spec, Residuals(sample)
        rest = residuals.y - point[spec.regression] @ residuals.design
        if len(residuals.gaps):
            residuals(point)
            rest += residuals.filled
        d = point[spec.d]
        others = gegenbauer(np.delete(frequencies, i), np.delete(d, i), len(rest))
        rest = convolve(whiten(spec.factors, point, others), rest)
        squares = np.empty(len(grid))
        for j, frequency in enumerate(grid):
            own = gegenbauer(np.array([frequency]), d[i : i + 1], len(rest))
            errors = convolve(own, rest)[~residuals.missing]
            squares[j] = errors @ errors
        return float(grid[squares.argmin()])


def detect_periods(
    form: Form, values: Array, count: int, fixed: dict[int, float]
) -> tuple[float, ...]:
    """Find ``count`` periods, the longest first.

    ``fixed`` holds parameters of the mean, by their place in a model with no periods.
    """
    problem = _LeastSquares(form, values, fixed)
    frequencies, peak, spacing = _peaks(problem, count)
    offsets = spacing * np.arange(-4 * _REACH, 4 * _REACH + 1) / 4
    # The sum of squares is rough in a frequency, so a grid comes before any descent.
    for i in range(count):
        grid = np.unique(_snap(frequencies[i] + offsets, spacing))
        others = np.delete(frequencies, i)[:, None]
        grid = grid[(np.abs(grid - others) > 0.99 * spacing).all(axis=0)]
        frequencies[i] = problem.scan(frequencies, peak.point, i, grid)
        peak = problem.fit(frequencies, peak.point)
    for i in np.flatnonzero((frequencies > 0) & (frequencies < math.pi)).tolist():

        def loss(offset: float, i: int = i, guess: Array = peak.point) -> float:
            moved = frequencies + offset * spacing * (np.arange(count) == i)
            return -problem.fit(moved, guess).value

        found = optimize.minimize_scalar(
            loss, bounds=(-0.3, 0.3), options={"xatol": 1e-4}
        )
        if found.fun < -peak.value:
            frequencies[i] += found.x * spacing
            peak = problem.fit(frequencies, peak.point)
    return _periods(np.sort(frequencies))


def _peaks(problem: _LeastSquares, count: int) -> tuple[Array, Peak, float]:
    """Return the highest separate peaks, the fit there, and the Fourier spacing.

    The flank of a strong factor can stand above a weaker factor. So a peak counts only
    if it also stands out in the errors that the factors found so far leave.
    """
    frequencies = np.empty(0)
    sample, region = problem.at(frequencies)
    grid, power = periodogram(regress(Residuals(sample), region)[1], with_pi=True)
    width, left = max(2, round(math.sqrt(len(sample.y)) / 4)), power
    if count > (most := max(1, len(grid) // (2 * width + 1))):
        raise ValueError(
            f"n_factors must be at most {most}, the number of separate peaks that "
            f"{len(sample.y)} rows can show; got {count}."
        )
    clear = np.ones(len(grid), dtype=bool)
    for _ in range(count):
        # White noise passes this level once in a hundred samples.
        stands = clear & (left > left[clear].mean() * math.log(100 * len(grid)))
        height = (
            np.where(stands, power, 0) if stands.any() else np.where(clear, left, -1)
        )
        j = int(height.argmax())
        clear[max(j - width, 0) : j + width + 1] = False
        frequencies = np.append(frequencies, grid[j])
        peak = problem.fit(frequencies)
        errors = Residuals(problem.at(frequencies)[0])(peak.point)
        left = periodogram(errors, with_pi=True)[1]
    return frequencies, peak, float(grid[0])


def _snap(frequencies: Array, spacing: float) -> Array:
    """Move to 0 or pi the frequencies that the sample cannot tell from them."""
    inner = np.where(frequencies < 0.99 * spacing, 0.0, frequencies)
    return np.where(inner > math.pi - 0.49 * spacing, math.pi, inner)


def _periods(frequencies: Array) -> tuple[float, ...]:
    return tuple(2 * math.pi / x if x else math.inf for x in frequencies.tolist())
