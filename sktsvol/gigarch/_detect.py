"""Unknown periods: the peaks of the periodogram, refined by least squares."""

import math

import numpy as np
from scipy import ndimage, optimize

from .._optimize import Optimum, solve
from .._utils import Array
from ._filters import convolve, whiten
from ._kernels import gegenbauer
from ._likelihood import ConditionalLikelihood
from ._mean_starts import least_squares
from ._region import Region
from ._residuals import Residuals
from ._sample import ScaledSample
from ._spec import Spec, labels_of, spec_of
from ._whittle import first_step, periodogram

#: A frequency is sought this many Fourier spacings either side of its peak, in steps of
#: a quarter of a spacing.
_SEARCH_WIDTH = 20


class _LeastSquares:
    """Least-squares fits of the mean equation, with factors at further frequencies."""

    def __init__(
        self, spec: Spec, values: Array, names: tuple[str, ...], fixed: dict[str, float]
    ) -> None:
        self.form = spec.form._replace(
            garch=(0, 0), leverage=False, student=False, skewed=False, variance_exog=()
        )
        self.values, self.known = values, spec.frequencies
        labels = labels_of(spec, names)[: spec.omega]
        self.held = [fixed.get(label, math.nan) for label in labels]
        self.first = spec.d.stop  # the place of the first d to be added

    def at(self, frequencies: Array) -> tuple[ScaledSample, Region]:
        """Return the sample and region of the model with these frequencies too."""
        periods = self.form.periods + _periods(frequencies)
        spec = spec_of(self.form._replace(periods=periods))
        sample, held = ScaledSample(spec, self.values), [*self.held, math.nan]
        held[self.first : self.first] = [math.nan] * len(frequencies)
        return sample, Region(spec, sample.from_user(held), 1.0)

    def fit(self, frequencies: Array, guess: Array | None = None) -> Optimum:
        """Minimise the sum of squares over all parameters but the frequencies."""
        sample, region = self.at(frequencies)
        likelihood = ConditionalLikelihood(sample)
        if guess is None:
            guess = first_step(likelihood.residuals, region, rough=True).x
            guess[sample.spec.omega] = np.mean(likelihood.residuals(guess) ** 2)
        return solve(likelihood.objective(), [guess], region)

    def error_power(self, frequencies: Array, point: Array) -> Array:
        """Return the periodogram of the errors at ``point``."""
        errors = Residuals(self.at(frequencies)[0])(point)
        return periodogram(errors, with_pi=True)[1]

    def scan(self, frequencies: Array, point: Array, i: int, grid: Array) -> float:
        """Return the best value in ``grid`` for frequency ``i``, with all else held."""
        sample, _ = self.at(frequencies)
        spec, residuals = sample.spec, Residuals(sample)
        rest = residuals.y - residuals.explained(point)
        if len(residuals.gaps):
            residuals(point)
            rest += residuals.filled
        d, frequencies, i = point[spec.d], spec.frequencies, i + len(self.known)
        others = gegenbauer(np.delete(frequencies, i), np.delete(d, i), len(rest))
        rest = convolve(whiten(spec.factors, point, others), rest)
        squares = np.empty(len(grid))
        for j, frequency in enumerate(grid):
            own = gegenbauer(np.array([frequency]), d[i : i + 1], len(rest))
            errors = convolve(own, rest)[~residuals.missing]
            squares[j] = errors @ errors
        return float(grid[squares.argmin()])


def detect_periods(
    spec: Spec,
    values: Array,
    count: int,
    names: tuple[str, ...],
    fixed: dict[str, float],
) -> tuple[float, ...]:
    """Return the periods of ``spec``, and then ``count`` more, the longest first."""
    problem = _LeastSquares(spec, values, names, fixed)
    frequencies, best, spacing, has_trend = _peaks(problem, count)
    if has_trend:  # the sum of squares would lead each factor down to the trend
        return spec.form.periods + _periods(np.sort(frequencies))
    offsets = spacing * np.arange(-4 * _SEARCH_WIDTH, 4 * _SEARCH_WIDTH + 1) / 4
    # The sum of squares is rough in a frequency, so a grid comes before any descent.
    for i in range(count):
        grid = np.unique(_snap(frequencies[i] + offsets, spacing))
        others = np.append(problem.known, np.delete(frequencies, i))[:, None]
        grid = grid[(np.abs(grid - others) > 0.99 * spacing).all(axis=0)]
        frequencies[i] = problem.scan(frequencies, best.x, i, grid)
        best = problem.fit(frequencies, best.x)
    for i in np.flatnonzero((frequencies > 0) & (frequencies < math.pi)).tolist():

        def loss(offset: float, i: int = i, guess: Array = best.x) -> float:
            moved = frequencies + offset * spacing * (np.arange(count) == i)
            return problem.fit(moved, guess).value

        found = optimize.minimize_scalar(
            loss, bounds=(-0.3, 0.3), options={"xatol": 1e-4}
        )
        if found.fun < best.value:
            frequencies[i] += found.x * spacing
            best = problem.fit(frequencies, best.x)
    return spec.form.periods + _periods(np.sort(frequencies))


def _peaks(problem: _LeastSquares, count: int) -> tuple[Array, Optimum, float, bool]:
    """Return the highest separate peaks, the fit there, and the Fourier spacing.

    The flank of a strong factor can stand above a weaker factor. So a peak counts only
    if it also stands out in the errors that the factors found so far leave. The
    last result tells whether the series has a trend, which then gets the first factor.
    """
    frequencies = np.empty(0)
    sample, region = problem.at(frequencies)
    residuals = Residuals(sample)
    series, seen = (
        least_squares(residuals, region)[1],
        np.flatnonzero(~residuals.missing),
    )
    grid, power = periodogram(series, with_pi=True)
    series = np.interp(np.arange(len(series)), seen, series[seen])
    has_trend = _has_trend(series)
    width = max(2, round(math.sqrt(len(sample.y)) / 4))  # ordinates beside a peak
    residual_power = power
    if count > (most := max(1, len(grid) // (2 * width + 1) - len(problem.known))):
        raise ValueError(
            f"n_factors must be at most {most}, the number of separate peaks that "
            f"{len(sample.y)} rows can show; got {count}."
        )
    distances = np.abs(grid - problem.known[:, None])
    clear = (distances > (width + 0.5) * grid[0]).all(axis=0)  # of every peak so far
    if has_trend and 0 not in problem.known:
        frequencies, clear[:width] = np.zeros(1), False
    if len(frequencies) or len(problem.known):
        best = problem.fit(frequencies)
        residual_power = problem.error_power(frequencies, best.x)
    if has_trend:
        # No stationary factor removes a trend, whose leakage hides the cycles. Without
        # the line through its ends, a cycle is what stands above its neighbours.
        series -= np.linspace(series[0], series[-1], len(series))
        power = periodogram(series, with_pi=True)[1]
        floor = ndimage.median_filter(power, 4 * width + 1, mode="mirror")
        prominence = power / np.maximum(floor, 1e-300)
    while len(frequencies) < count:
        if has_trend:
            residual_power = prominence
        # The ordinates of white noise are exponential, so the largest passes this
        # threshold once in a hundred samples. Their mean is the median over log 2, and
        # a prominence gets twice that.
        noise = 2 / math.log(2) if has_trend else residual_power[clear].mean()
        significant = clear & (residual_power > noise * math.log(100 * len(grid)))
        if significant.any():
            j = int(np.where(significant, power, 0).argmax())
        else:
            j = int(np.where(clear, residual_power, -1).argmax())
        clear[max(j - width, 0) : j + width + 1] = False
        peak = _refine_peak(series, j) if has_trend else grid[j]
        frequencies = np.append(frequencies, peak)
        best = problem.fit(frequencies)
        residual_power = problem.error_power(frequencies, best.x)
    return frequencies, best, float(grid[0]), has_trend


def _refine_peak(series: Array, j: int) -> float:
    """Return where the periodogram is highest within a spacing of its entry ``j``."""
    spacing, t = 2 * math.pi / len(series), np.arange(len(series))
    tapered = (series - series.mean()) * np.hanning(len(series))
    found = optimize.minimize_scalar(
        lambda x: -abs(tapered @ np.exp(1j * x * spacing * t)), bounds=(j, j + 2)
    )
    return float(_snap(np.array(found.x * spacing), spacing))


def _has_trend(series: Array) -> bool:
    """Tell whether a line, or a cycle as long as the sample, holds much of the power.

    That is a fifth of it, and more than the next ten Fourier frequencies hold.
    """
    power = periodogram(series)[1]
    return len(power) > 20 and bool(power[0] > max(power.sum() / 5, power[2:12].sum()))


def _snap(frequencies: Array, spacing: float) -> Array:
    """Move to 0 or pi the frequencies that the sample cannot tell from them."""
    inner = np.where(frequencies < 0.99 * spacing, 0.0, frequencies)
    return np.where(inner > math.pi - 0.49 * spacing, math.pi, inner)


def _periods(frequencies: Array) -> tuple[float, ...]:
    return tuple(2 * math.pi / x if x else math.inf for x in frequencies.tolist())
