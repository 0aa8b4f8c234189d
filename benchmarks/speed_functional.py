"""FunctionalAR beside fdatools and statsmodels' VAR, on ten years of minute counts."""

import numpy as np

from sktsvol import FunctionalAR
from sktsvol.functional._basis import get_smoother

from .harness import median_times, ratio, verdict

DAYS, BINS = 3650, 1440


def counts():
    """Poisson counts whose intensity has two peaks and four autoregressive shapes."""
    rng = np.random.default_rng(0)
    t = (np.arange(BINS) + 0.5) / BINS
    scores = rng.standard_normal((DAYS, 4)) * [0.12, 0.09, 0.06, 0.04]
    for i in range(1, DAYS):
        scores[i] += 0.6 * scores[i - 1]
    shapes = np.cos(np.pi * np.arange(4)[:, None] * t)
    usual = 5 + 20 * np.sin(2 * np.pi * t) ** 2
    return t, rng.poisson(usual * np.exp(scores @ shapes)).astype(float)


def main():
    import fdatools
    from statsmodels.tsa.api import VAR

    t, X = counts()

    def ours():
        get_smoother.cache_clear()  # the peer builds its basis each time too
        model = FunctionalAR(n_components=4, baseline_weight=1).fit(X)
        return model, model.forecast()

    def peer():
        basis = fdatools.BSpline((0.0, 1.0), 32)
        curves = fdatools.smooth(X.T, t, basis=basis, lam=0.0).fd
        scores = np.asarray(fdatools.FPCA(4).fit(curves[7:] - curves[:-7]).scores)
        var = VAR(scores).fit(1, trend="n")
        return var, var.forecast(scores[-1:], 1)

    name = f"FunctionalAR, {DAYS:,} x {BINS:,}, against fdatools + VAR"
    ratio(name, *median_times(ours, peer), 2)

    # The peer centres the differences, and a component's sign is arbitrary.
    (model, forecast), (var, ahead) = ours(), peer()
    operator = model.params_.to_numpy().reshape(4, 4)
    gap = np.abs(np.abs(operator) - np.abs(var.coefs[0])).max()
    verdict("same operator", f"largest gap {gap:.1e}", gap < 1e-3)
    change = forecast.to_numpy()[0] - model.smooth(X)[-7]
    gap = abs(np.sqrt(np.mean(change**2)) / np.linalg.norm(ahead) - 1)
    verdict("same size of forecast change", f"relative gap {gap:.1e}", gap < 1e-2)
