"""Principal components of departures from the baseline, and their autoregression."""

from collections.abc import Sequence

import numpy as np

from .._time import Steps
from .._utils import Array
from ._white_noise import white_noise_tests

RULES = ("fpe", "ex_post", "white_noise")

#: No rule keeps more components than this.
MAX_COMPONENTS = 8


def lagged(scores: Array, steps: Steps, lags: Sequence[int]) -> tuple[Array, Array]:
    """Return the regressors, of shape (rows, components, lags), and the responses.

    A day that is not among ``steps`` counts as zero among the regressors.
    """
    first = int(np.searchsorted(steps, steps[0] + max(lags))) if len(steps) else 0
    wanted = steps[first:, None] - np.asarray(lags)
    where = np.searchsorted(steps, wanted)
    regressors = scores[where] * (steps[where] == wanted)[:, :, None]
    return regressors.transpose(0, 2, 1), scores[first:]


class Components:
    """The functional PCA of observed departures, and regressions on its scores.

    In an orthonormal basis, that is the ordinary PCA of the coordinates.

    Parameters
    ----------
    departures : ndarray of shape (days, n_basis)
        Coordinates of the curves less their baselines.
    steps : ndarray of shape (days,)
        Each day's place in the calendar.
    lags : sequence of int
        Lags of the autoregression.
    mean_square : float
        Of the curves. Variance that is rounding error beside it makes no component.
    """

    def __init__(
        self, departures: Array, steps: Steps, lags: Sequence[int], mean_square: float
    ) -> None:
        values, vectors = np.linalg.eigh(departures.T @ departures / len(departures))
        self.values, vectors = np.maximum(values[::-1], 0.0), vectors[:, ::-1]
        # An eigenvector's sign is arbitrary, so its largest entry is made positive.
        largest = np.abs(vectors).argmax(axis=0)
        self.eigenvectors = vectors * np.sign(vectors[largest, np.arange(len(values))])
        rounding = max(1e-13 * values[-1], 1e-24 * mean_square)
        self.rank = int((self.values > rounding).sum())
        self.departures, self.steps, self.lags = departures, steps, lags
        self.n_rows = int((steps >= steps[0] + max(lags)).sum())
        self._total = float((departures[-self.n_rows :] ** 2).sum())
        # A rule leaves at least three responses for each regressor.
        estimable = max(1, self.n_rows // (3 * len(lags)))
        self.max_components = min(MAX_COMPONENTS, self.rank, estimable)

    def _regression(self, k: int) -> tuple[Array, Array]:
        """Return the regressors, (rows, k * lags), and the responses, (rows, k).

        They are ordered by component, so those of fewer components are a prefix.
        """
        x, y = lagged(self.departures @ self.eigenvectors[:, :k], self.steps, self.lags)
        return x.reshape(len(y), k * len(self.lags)), y

    def fpe(self, most: int) -> Array:
        """Return the functional final prediction error of 0 to ``most`` components.

        With n rows, k components and p lags it is (n + kp) / (n - kp) times the
        residual variance of the k scores, plus the variance of all the others (Aue,
        Dubart Norinho and Hörmann 2015). The regressions are nested, so one QR
        decomposition gives the residuals of them all.
        """
        n, p = self.n_rows, len(self.lags)
        x, y = self._regression(most)
        triangle = np.asarray(np.linalg.qr(np.hstack([x, y]), mode="r"))
        squares = np.zeros((len(triangle) + 1, most + 1))
        squares[:-1, 1:] = triangle[:, most * p :] ** 2
        # Entry (j, k): the residual sum of squares of k responses on j regressors.
        rss, k = squares[::-1].cumsum(axis=0)[::-1].cumsum(axis=1), np.arange(most + 1)
        others = np.maximum(self._total - rss[0], 0.0)
        return ((n + k * p) / (n - k * p) * rss[k * p, k] + others) / n

    def choose(self, rule: str | float) -> tuple[int, float]:
        """Return the count of components under ``rule``, and its prediction error."""
        if rule == "fpe":
            errors = self.fpe(self.max_components)
            return int(errors.argmin()), float(errors.min())
        if rule == "ex_post":
            k = self._ex_post()
        elif rule == "white_noise":
            k = self._until_white()
        elif isinstance(rule, float):
            reached = np.cumsum(self.values) >= rule * self.values.sum()
            k = min(int(reached.argmax()) + 1, self.max_components)
        else:
            k = min(int(rule), self.rank)
        return k, float(self.fpe(k)[k])

    def _ex_post(self) -> int:
        """Return the count that explains most of the last rows, fitted without them."""
        p = len(self.lags)
        n = self.n_rows - holdout_size(self.n_rows)
        x, y = self._regression(self.max_components)
        gains = [0.0]
        for k in range(1, min(self.max_components, (n - 1) // p) + 1):
            slopes = np.linalg.lstsq(x[:n, : k * p], y[:n, :k])[0]
            errors = y[n:, :k] - x[n:, : k * p] @ slopes
            gains.append((y[n:, :k] ** 2).sum() - (errors**2).sum())
        return int(np.argmax(gains))

    def _until_white(self) -> int:
        """Count the components before the first whose scores pass for white noise."""
        for k in range(self.max_components):
            tests = white_noise_tests(self.departures @ self.eigenvectors[:, k])
            if not min(tests.kappa_pvalue, tests.bartlett_pvalue) < 0.05:
                return k
        return self.max_components

    def operator(self, k: int, method: str) -> Array:
        """Return coefficients by lag, forecast component and earlier component."""
        x, y = self._regression(k)
        if method == "moments":  # equation 5 of Laukaitis and Račkauskas (2002)
            slopes = x.T @ y / self.n_rows / self.values[:k, None]
        else:
            slopes = np.linalg.lstsq(x, y)[0]
        return slopes.reshape(k, len(self.lags), k).transpose(1, 2, 0).copy()


def holdout_size(n_rows: int) -> int:
    """Return how many of the last rows the ex-post rule keeps back."""
    return max(10, n_rows // 5)


def spectral_radius(operator: Array, lags: Sequence[int]) -> float:
    """Return the largest root of the companion matrix; below 1, shocks die out.

    It is NaN if that matrix has over 1,000 rows, as its cost is their cube.
    """
    k = operator.shape[1]
    if k * max(lags) > 1000:
        return np.nan
    companion = np.eye(k * max(lags), k=-k)
    for lag, block in zip(lags, operator, strict=True):
        companion[:k, (lag - 1) * k : lag * k] = block
    return float(np.abs(np.linalg.eigvals(companion)).max(initial=0.0))
