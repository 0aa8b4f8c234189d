"""Principal components of departures from the baseline, and their autoregression."""

from collections.abc import Sequence

import numpy as np

from .._time import Steps
from .._utils import Array
from ._white_noise import white_noise_tests

RULES = ("fpe", "ex_post", "white_noise")

#: No rule keeps more components than this.
MOST_COMPONENTS = 8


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

    ``size`` is the mean square of the curves: variance that is rounding error
    beside it makes no component.
    """

    def __init__(
        self, departures: Array, steps: Steps, lags: Sequence[int], size: float
    ) -> None:
        values, vectors = np.linalg.eigh(departures.T @ departures / len(departures))
        self.values, vectors = np.maximum(values[::-1], 0.0), vectors[:, ::-1]
        largest = np.abs(vectors).argmax(axis=0)
        self.vectors = vectors * np.sign(vectors[largest, np.arange(len(values))])
        self.rank = int((self.values > max(1e-13 * values[-1], 1e-24 * size)).sum())
        self.departures, self.steps, self.lags = departures, steps, lags
        self.n_rows = int((steps >= steps[0] + max(lags)).sum())
        self._total = float((departures[-self.n_rows :] ** 2).sum())
        room = max(1, self.n_rows // (3 * len(lags)))
        self.most = min(MOST_COMPONENTS, self.rank, room)

    def _regression(self, k: int) -> tuple[Array, Array]:
        """Regressors ordered by component, so that fewer components are a prefix."""
        x, y = lagged(self.departures @ self.vectors[:, :k], self.steps, self.lags)
        return x.reshape(len(y), k * len(self.lags)), y

    def fpe(self, most: int) -> Array:
        """Return the functional final prediction error of 0 to ``most`` components."""
        n, p = self.n_rows, len(self.lags)
        x, y = self._regression(most)
        triangle = np.asarray(np.linalg.qr(np.hstack([x, y]), mode="r"))
        # Entry (j, k): the squares of the first k responses left by j regressors.
        left = np.zeros((len(triangle) + 1, most + 1))
        left[:-1, 1:] = triangle[:, most * p :] ** 2
        left, k = left[::-1].cumsum(axis=0)[::-1].cumsum(axis=1), np.arange(most + 1)
        tail = np.maximum(self._total - left[0], 0.0)
        return ((n + k * p) / (n - k * p) * left[k * p, k] + tail) / n

    def choose(self, rule: str | float) -> tuple[int, float]:
        """Return the count of components under ``rule``, and its prediction error."""
        if rule == "fpe":
            errors = self.fpe(self.most)
            return int(errors.argmin()), float(errors.min())
        if rule == "ex_post":
            k = self._ex_post()
        elif rule == "white_noise":
            k = self._until_white()
        elif isinstance(rule, float):
            reached = np.cumsum(self.values) >= rule * self.values.sum()
            k = min(int(reached.argmax()) + 1, self.most)
        else:
            k = min(int(rule), self.rank)
        return k, float(self.fpe(k)[k])

    def _ex_post(self) -> int:
        p = len(self.lags)
        n = self.n_rows - held_out(self.n_rows)
        x, y = self._regression(self.most)
        gains = [0.0]
        for k in range(1, min(self.most, (n - 1) // p) + 1):
            slopes = np.linalg.lstsq(x[:n, : k * p], y[:n, :k])[0]
            errors = y[n:, :k] - x[n:, : k * p] @ slopes
            gains.append((y[n:, :k] ** 2).sum() - (errors**2).sum())
        return int(np.argmax(gains))

    def _until_white(self) -> int:
        for k in range(self.most):
            tests = white_noise_tests(self.departures @ self.vectors[:, k])
            if not min(tests.kappa_pvalue, tests.bartlett_pvalue) < 0.05:
                return k
        return self.most

    def operator(self, k: int, method: str) -> Array:
        """Return coefficients by lag, forecast component and earlier component."""
        x, y = self._regression(k)
        if method == "moments":
            slopes = x.T @ y / self.n_rows / self.values[:k, None]
        else:
            slopes = np.linalg.lstsq(x, y)[0]
        return slopes.reshape(k, len(self.lags), k).transpose(1, 2, 0).copy()


def held_out(n_rows: int) -> int:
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
