"""A sample's own quantiles, with generalised Pareto tails beyond its last few."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from .._utils import Array
from ._base import Distribution, run_sampler
from ._draws import draw_empirical

#: A Pareto tail takes over at this order statistic from each end, or at a tenth of a
#: small sample. Further out, single observations would decide a quantile.
_OUTERMOST = 10

#: The tail index stays in this range: unbounded support, and a finite variance.
_SHAPES = (0.0, 0.35)

#: In the fit of a tail, an excess counts for at most this many median ones, so that a
#: bad tick does not set the scale.
_LARGEST_EXCESS = 25.0


class _ParetoTail(NamedTuple):
    """The generalised Pareto law of the excess over a threshold.

    ``share`` is the survival function: the share of the tail beyond a given excess.
    ``excess`` is its inverse, which is a Box-Cox transform of ``1 / share``.
    """

    shape: float
    scale: float

    @classmethod
    def fit(cls, descending: Array, rank: int) -> Self:
        """Fit the outer tenth of a sample, and move the threshold out to ``rank``.

        The estimates are probability-weighted moments (Hosking and Wallis 1987). A
        Pareto tail keeps its shape at a higher threshold, and its scale grows.
        """
        k = max(len(descending) // 10, min(_OUTERMOST, len(descending) // 2))
        excess = descending[:k] - descending[k]
        if not excess.any():  # the tail is all ties, so it gets a token width
            return cls(0.0, 1e-3 * float(descending[0] - descending[-1]))
        excess = excess.clip(max=_LARGEST_EXCESS * np.median(excess[excess > 0]))
        # The second moment takes the authors' plotting positions, (i - 0.35) / k.
        mean, weighted = excess.mean(), excess @ (np.arange(k) + 0.35) / k**2
        shape = float(np.clip(2 - mean / (mean - 2 * weighted), *_SHAPES))
        further = descending[rank - 1] - descending[k]
        return cls(shape, float(mean * (1 - shape) + shape * further))

    def excess(self, share: Any) -> Any:
        with np.errstate(divide="ignore"):
            return self.scale * special.boxcox(1 / share, self.shape)

    def share(self, excess: Any) -> Any:
        return 1 / special.inv_boxcox(excess / self.scale, self.shape)

    def logpdf(self, excess: Any) -> Any:
        x = excess / self.scale
        log_share = -np.log1p(self.shape * x) / self.shape if self.shape else -x
        return (1 + self.shape) * log_share - np.log(self.scale)

    def integral(self, share: Any) -> Any:
        """Integrate ``excess`` over the shares from 0 to ``share``."""
        excess = self.excess(np.where(share > 0, share, 1.0))
        return share * (excess + self.scale) / (1 - self.shape)


class Empirical(Distribution):
    """The distribution of a sample of standardised returns, with Pareto tails.

    The i-th smallest of n values is the quantile at ``i / (n + 1)``, and quantiles in
    between are interpolated. Beyond the tenth value from each end, a generalised
    Pareto tail takes over, fitted to the outer tenth of the sample, so that every
    level has a quantile. The density is a histogram between those tails. The sample
    is not centred or rescaled.

    Parameters
    ----------
    z : array-like of shape (n,)
        At least 5 finite values that are not all equal.

    Attributes
    ----------
    values : ndarray of shape (n,)
        The sample, sorted.

    References
    ----------
    McNeil, A. J. and Frey, R. (2000). Estimation of tail-related risk measures for
    heteroscedastic financial time series. Journal of Empirical Finance 7.

    Examples
    --------
    >>> from sktsvol.distributions import Empirical
    >>> print(Empirical(range(1, 1000)).ppf(0.05).round(6))
    50.0
    """

    title = "empirical"

    def __init__(self, z: Any) -> None:
        self.values = values = np.sort(np.asarray(z, dtype=float), axis=None)
        if len(values) < 5 or not np.isfinite(values).all() or values[0] == values[-1]:
            raise ValueError(
                "An empirical distribution needs at least 5 finite values that are "
                f"not all equal; got {len(values)}, of which "
                f"{np.isfinite(values).sum()} are finite."
            )
        rank = min(_OUTERMOST, max(len(values) // 10, 1))
        self._body = values[rank - 1 : len(values) - rank + 1]
        self._step = 1 / (len(values) + 1)  # probability between neighbouring values
        self._mass = rank * self._step  # probability of each tail
        self._left = _ParetoTail.fit(-values, rank)
        self._right = _ParetoTail.fit(values[::-1], rank)

    @classmethod
    def _fit(cls, z: Array, fixed: Mapping[str, float]) -> Self:
        return cls(z)

    @cached_property
    def variance(self) -> float:
        """The variance, close to that of the sample."""
        low, high = self._body[:-1], self._body[1:]
        square = self._step * (low * low + low * high + high * high).sum() / 3
        for (shape, scale), edge in [(self._left, -low[0]), (self._right, high[-1])]:
            mean = scale / (1 - shape)
            variance = mean * mean / (1 - 2 * shape)
            square += self._mass * ((edge + mean) ** 2 + variance)
        return float(square - self._partial_mean(np.float64(1)) ** 2)

    def logpdf(self, z: Any) -> Any:
        """Return the log density at ``z``; NaN at NaN."""
        (edges, heights), (below, above) = self._histogram, self._excesses(z)
        cell = np.searchsorted(edges[1:-1], z)
        tails = np.where(below > 0, self._left.logpdf(below), self._right.logpdf(above))
        inside = (below == 0) & (above == 0) & (len(edges) > 1)
        return np.where(inside, heights[cell], np.log(self._mass) + tails)[()]

    def cdf(self, z: Any) -> Any:
        """Return the probability of a value up to ``z``."""
        below, above = self._excesses(z)
        body = np.interp(z, self._body, self._step * np.arange(len(self._body)))
        tails = self._left.share(below) + 1 - self._right.share(above)
        return body + self._mass * tails

    def _excesses(self, z: Any) -> tuple[Any, Any]:
        z = np.asarray(z, dtype=float)
        return np.maximum(self._body[0] - z, 0), np.maximum(z - self._body[-1], 0)

    @cached_property
    def _histogram(self) -> tuple[Array, Array]:
        """Return the edges and log heights of cells of equal width in normal scores."""
        edge = special.ndtri(self._mass)
        count = round(2 * len(self.values) ** (1 / 3))
        p = special.ndtr(np.linspace(edge, -edge, count + 1))
        edges, first = np.unique(self._ppf(p), return_index=True)
        p = np.append(p[first[:-1]], p[-1])  # tied edges share one cell
        if len(edges) == 1:
            return edges, np.zeros(1)
        return edges, np.log(np.diff(p) / np.diff(edges))

    def _locate(self, p: Any) -> tuple[Any, Any]:
        """Return the interval of the body in which ``p`` falls, and how far along."""
        position = np.clip((p - self._mass) / self._step, 0, len(self._body) - 1)
        cell = np.fmin(position, len(self._body) - 2).astype(np.intp)
        return cell, position - cell

    def _ppf(self, p: Any) -> Any:
        (cell, along), body, mass = self._locate(p), self._body, self._mass
        z = np.asarray(body[cell] + along * (body[cell + 1] - body[cell]))
        low, high = p < mass, 1 - p < mass
        z[low] -= self._left.excess(p[low] / mass)
        z[high] += self._right.excess((1 - p[high]) / mass)
        return z[()]

    def _partial_mean(self, p: Any) -> Any:
        (cell, along), body, mass = self._locate(p), self._body, self._mass
        whole = np.append(0, np.cumsum(body[:-1] + body[1:]) / 2)
        part = along * (body[cell] + along * (body[cell + 1] - body[cell]) / 2)
        low, high = np.minimum(p / mass, 1), np.minimum((1 - p) / mass, 1)
        left = low * body[0] - self._left.integral(low)
        right = (1 - high) * body[-1] + self._right.integral(np.float64(1))
        right -= self._right.integral(high)
        return self._step * (whole[cell] + part) + mass * (left + right)

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        rank = round(self._mass / self._step)
        tails = self._left, self._right
        return run_sampler(draw_empirical, n, rng, self._body, rank, *tails)

    def __repr__(self) -> str:
        return f"<Empirical distribution of {len(self.values):,} values>"
