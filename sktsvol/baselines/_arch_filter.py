"""A fitted ``arch`` model over rows that may be missing, and over paths.

The state is that after the last observed row, with the count ``"gap"`` of missing rows
since. A row after a gap is then forecast exactly as the step of a forecast that it is.
``"wait"`` counts the observed rows to come up to the first that moves the variance:
``arch`` holds rows back for the lags of the mean. ``"recent"`` is a moving average of
squared errors, which sets the bounds on the variance. ``"pending"`` is described in
``_arch_recursion.py``, and ``"lags"`` holds the last returns.
"""

from collections.abc import Generator

import numpy as np

from .._utils import Array, State
from ..base import Estimate, PathFilter, Prediction
from ..distributions import Distribution, Empirical, Normal
from . import _arch_kernels
from ._arch_recursion import ArchRecursion
from ._arch_spec import rescale

#: Paths behind the expected variance, where that has no closed form.
_N_PATHS = 10_000


class ArchFilter:
    """A fit's forecasts; ``first_clipped`` is the first clipped row, or -1."""

    def __init__(self, estimate: Estimate) -> None:
        self.extras = extras = estimate.extras
        self.unit, self.first_clipped = extras["unit"], -1
        params = rescale(extras["options"], estimate.params, 1 / self.unit)
        self.recursion = ArchRecursion.build(extras["options"], params)
        # A second-stage law leaves the forecasts of the variance as arch makes them.
        law = estimate.distribution
        self.law: Distribution = Normal() if isinstance(law, Empirical) else law

    def first_state(self) -> State:
        """Return the state before any row."""
        model, backcast = self.recursion, self.extras["backcast"]
        if self.extras["options"]["vol"] in ("aparch", "fiaparch"):
            backcast **= model.power / 2  # for these alone, arch's is a variance
        lags, pending = np.zeros(len(model.ar)), model.start(backcast)
        wait = len(lags) + 1
        return {"lags": lags, "pending": pending, "recent": 1.0, "gap": 0, "wait": wait}

    def run(self, y: Array, state: State, predict: bool) -> tuple[Prediction, State]:
        """Return the forecasts of ``y``, empty unless ``predict``, and the next state.

        Each is made one step ahead, or after a gap from the last observed row.
        """
        model, n_before, wait = self.recursion, state["gap"], state["wait"]
        y = np.append(np.full(n_before, np.nan), y / self.unit)
        mean, filled = model.filter_mean(state["lags"], y)
        resid, variance, n = y - mean, np.empty(len(y)), len(y)
        seen = np.flatnonzero(~np.isnan(y))
        # The rows before ``start`` are held back, and those from ``end`` are missing.
        start = 0 if not wait else seen[wait - 1] if len(seen) >= wait else n
        end = max(start, seen[-1] + 1 if len(seen) else 0)
        pending, recent = state["pending"].copy(), state["recent"]
        if start:
            self._filter(np.zeros(1), pending.copy(), recent, variance[:1], 0)
            variance[:start] = variance[0]
        # The kernel alone is exact across a gap, unless the mean has lags or the
        # recursion is not in the variance.
        gaps = []
        if len(model.ar) or (predict and model.power != 2):
            edges = np.concatenate([[start - 1], seen[seen >= start], [n]])
            long = np.flatnonzero(np.diff(edges) > 1)
            gaps = [*zip(edges[long] + 1, edges[long + 1] + 1, strict=True)]
        # A gap is its missing rows and the observed row after them, if there is one.
        simulated, at = [], start
        for first, stop in gaps:
            if len(model.ar) and stop <= n:  # that row's error includes the others'
                resid[stop - 1] /= np.sqrt(model.squared_response(stop - first).sum())
            if predict and model.power != 2:
                part = slice(at, first)
                recent = self._filter(resid[part], pending, recent, variance[part], at)
                ahead = self._expect(pending, recent, first, min(stop, n) - first)
                simulated.append((first, ahead))
                at = first
        recent = self._filter(resid[at:end], pending, recent, variance[at:end], at)
        after = {
            "lags": filled[end : end + len(model.ar)].copy(),
            "pending": pending,
            "recent": recent,
            "gap": int(n - end),
            "wait": max(wait - len(seen), 0),
        }
        if predict:
            self._filter(resid[end:], pending.copy(), recent, variance[end:], end)
        if self.first_clipped >= 0:
            self.first_clipped = max(self.first_clipped - n_before, 0)
        if not predict:
            return Prediction(), after
        for first, ahead in simulated:
            variance[first : first + len(ahead)] = ahead
        found = Prediction(self.unit * mean, self.unit * np.sqrt(variance))
        if gaps and len(model.ar):
            from scipy.signal import convolve

            for first, stop in gaps:
                own = variance[first:stop]
                own[:] = convolve(model.squared_response(len(own)), own)[: len(own)]
            found.std_error = self.unit * np.sqrt(variance)
        return found[n_before:] if n_before else found, after

    def follow_paths(self, state: State, horizon: int, n_paths: int) -> PathFilter:
        """Follow paths in the user's units, having drawn the rows of any gap."""
        gap, unit = state["gap"], self.unit
        model = self.recursion.follow_paths(
            state["lags"], state["pending"], gap + horizon, n_paths
        )
        steps = self._drive(model, n_paths)
        for _ in range(gap + 1):
            mean, volatility = next(steps)
        while True:
            step = yield unit * mean, unit * volatility
            mean, volatility = model.send(step.values / unit - mean)

    def _drive(
        self, model: Generator[tuple[Array, Array], Array, None], n_paths: int
    ) -> Generator[tuple[Array, Array], None, None]:
        """Feed ``model`` errors from the fit's own seed, the same at every call."""
        # A spawned stream shares no draws with paths that are given the same seed.
        rng = np.random.default_rng(self.extras["seed"]).spawn(1)[0]
        mean, volatility = next(model)
        while True:
            yield mean, volatility
            mean, volatility = model.send(volatility * self.law.draw(n_paths, rng))

    def _expect(self, pending: Array, recent: float, first: int, n: int) -> Array:
        """Return the mean variance over paths of ``n`` rows from the row ``first``."""
        lags, n_paths = np.zeros(len(self.recursion.ar)), _N_PATHS if n > 1 else 1
        model = self.recursion.follow_paths(lags, pending, n, n_paths)
        with np.errstate(all="ignore"):
            steps = zip(range(n), self._drive(model, n_paths), strict=False)
            variance = np.array([s @ s for _, (_, s) in steps]) / n_paths
        ratio = _arch_kernels.WIDEST_RATIO
        least = max(min(recent, 1) / ratio, _arch_kernels.LEAST_VARIANCE)
        bounded = np.fmin(variance, max(recent, 1) * ratio).clip(least)
        if (is_clipped := bounded != variance).any():
            self._note_clipped(first + int(is_clipped.argmax()))
        return bounded

    def _filter(
        self, resid: Array, pending: Array, recent: float, variance: Array, at: int
    ) -> float:
        """Run the kernel over the rows from ``at``; return ``recent`` after them."""
        model, (rise, fall) = self.recursion, self.extras["moments"]
        recent, clipped = _arch_kernels.filter_variance(
            model.omega,
            model.power,
            model.weights,
            rise,
            fall,
            resid,
            pending,
            recent,
            variance,
        )
        if clipped >= 0:
            self._note_clipped(at + clipped)
        return recent

    def _note_clipped(self, row: int) -> None:
        self.first_clipped = int(
            row if self.first_clipped < 0 else min(self.first_clipped, row)
        )
