"""The panel protocol: one way to judge a volatility model on any folder of bars.

Each CSV file holds a date and then open, high, low and close. Bars with a missing or
non-positive price are dropped, each high and low is widened to enclose its bar, and
the last 5,000 are kept. A model is fitted on 1,500 rows, forecasts the next 500 one
step ahead, and moves on by 500. The peer is arch's GJR-GARCH with a skewed t.

    table = race(IntervalMLE(), folder, cache=cache_folder)
    print(table.round(3), headline(table), sep="\\n")
"""

import hashlib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.base import clone

from sktsvol.exceptions import DataWarning

ROWS, WINDOW, STEP = 5000, 1500, 500

#: Tail probabilities of Kupiec's test, and of the joint VaR and ES loss.
KUPIEC_TAIL, JOINT_TAIL = 0.01, 0.025

#: The columns of a frame of forecasts. Losses are positive, and all are decimal.
COLUMNS = ["return", "variance", "var_99", "var_975", "es_975"]


def load_bars(path, rows=ROWS):
    """Read and clean one file; ``rows=None`` keeps every bar."""
    bars = pd.read_csv(path, index_col=0, parse_dates=True).rename(columns=str.lower)
    bars = bars[["open", "high", "low", "close"]].astype(float)
    bars = bars[(bars > 0).all(axis=1)]
    bars = bars.assign(high=bars.max(axis=1), low=bars.min(axis=1))
    return bars if rows is None else bars.iloc[-rows:]


def load_panel(folder, rows=ROWS):
    """Return the bars of each file that is longer than one window, by name."""
    panel = {p.stem: load_bars(p, rows) for p in sorted(Path(folder).glob("*.csv"))}
    panel = {name: bars for name, bars in panel.items() if len(bars) > WINDOW}
    if not panel:
        raise ValueError(f"{folder} has no CSV file of more than {WINDOW} bars.")
    return panel


def log_returns(bars):
    """Return close-to-close log returns, NaN in the first row."""
    return np.log(bars["close"]).diff().rename("return")


def windows(n, window=WINDOW, step=STEP):
    """Yield the training and test slices of ``n`` rows; the last test may be short."""
    for start in range(window, n, step):
        yield slice(start - window, start), slice(start, min(start + step, n))


def forecasts(estimator, bars, takes=None):
    """Return an estimator's one-step forecasts of each test row, as ``COLUMNS``.

    ``takes`` is "bars", "closes" or "returns". By default a model of one series gets
    returns, and any other estimator gets bars.
    """
    returns = log_returns(bars)
    if takes is None:
        is_series = (
            hasattr(estimator, "traits") and estimator.traits().takes == "series"
        )
        takes = "returns" if is_series else "bars"
    X = {"bars": bars, "closes": bars[["close"]], "returns": returns}[takes]
    parts = []
    for train, test in windows(len(bars)):
        with warnings.catch_warnings():  # the providers' faults are left in on purpose
            warnings.simplefilter("ignore", DataWarning)
            model, new = clone(estimator).fit(X.iloc[train]), X.iloc[test]
        columns = [
            returns.iloc[test],
            model.predict_volatility(new) ** 2,
            model.value_at_risk(new, 1 - KUPIEC_TAIL),
            model.value_at_risk(new, 1 - JOINT_TAIL),
            model.expected_shortfall(new, 1 - JOINT_TAIL),
        ]
        parts.append(np.column_stack(columns))
    return pd.DataFrame(np.vstack(parts), bars.index[WINDOW:], COLUMNS)


def arch_forecasts(bars, cache=None, horizons=()):
    """Return arch's forecasts as ``COLUMNS``, kept in the folder ``cache`` if given.

    For each of ``horizons``, such as 5, a column "variance_5" holds the variance of the
    return summed over that row and the four after it.
    """
    returns, longest = log_returns(bars), max([21, *horizons])
    key = hashlib.sha1(
        repr((WINDOW, STEP, longest)).encode() + returns.values.tobytes()
    )
    path = None if cache is None else Path(cache) / f"arch-{key.hexdigest()[:16]}.npy"
    if path is not None and path.exists():
        values = np.load(path)
    else:
        parts = [arch_window(returns, *w, longest) for w in windows(len(bars))]
        values = np.vstack(parts)
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(partial := path.with_suffix(".partial.npy"), values)
            partial.replace(path)
    frame = pd.DataFrame(values[:, : len(COLUMNS)], bars.index[WINDOW:], COLUMNS)
    sums = values[:, len(COLUMNS) :].cumsum(axis=1)
    return frame.assign(**{f"variance_{h}": sums[:, h - 1] for h in horizons})


def arch_window(returns, train, test, horizon):
    """Fit arch once; return ``COLUMNS`` and then the variance of each step ahead."""
    from arch import arch_model

    y = 100 * returns.iloc[train.start : test.stop].dropna().to_numpy()
    n_train = len(y) - (test.stop - test.start)
    model = arch_model(y, o=1, dist="skewt")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = model.fit(last_obs=n_train, disp="off", show_warning=False)
    ahead = fit.forecast(horizon=horizon, start=n_train - 1)
    variances = ahead.variance.to_numpy()[:-1] / 1e4
    mean, sd = fit.params["mu"] / 100, np.sqrt(variances[:, 0])
    law, shape = model.distribution, fit.params.to_numpy()[-2:]
    far, near = law.ppf(np.array([KUPIEC_TAIL, JOINT_TAIL]), shape)
    beyond = law.partial_moment(1, near, shape) / JOINT_TAIL
    losses = [-(mean + sd * z) for z in (far, near, beyond)]
    return np.column_stack([returns.iloc[test], sd**2, *losses, variances])


def qlike(found):
    """Return the mean of log h + r^2 / h."""
    h, r = found["variance"].to_numpy(), found["return"].to_numpy()
    return float(np.mean(np.log(h) + r**2 / h))


def breach_rate(found):
    """Return the share of rows whose loss exceeds the 99% value at risk."""
    return float((found["return"] < -found["var_99"]).mean())


def kupiec(found):
    """Return the p-value of Kupiec's likelihood ratio test of that share."""
    rate = breach_rate(found)
    divergence = special.rel_entr([rate, 1 - rate], [KUPIEC_TAIL, 1 - KUPIEC_TAIL])
    return float(stats.chi2.sf(2 * len(found) * divergence.sum(), 1))


def joint_loss(found):
    """Return the mean VaR and ES loss of Patton, Ziegel and Chen (2019), at 2.5%."""
    r, v, e = found[["return", "var_975", "es_975"]].to_numpy().T
    excess = np.maximum(-v - r, 0) / (JOINT_TAIL * e)
    return float(np.mean(excess + v / e + np.log(e) - 1))


def score(found, peer):
    """Score one series' forecasts beside the peer's. A negative gap is a win."""
    return {
        "qlike_gap": qlike(found) - qlike(peer),
        "joint_gap": joint_loss(found) - joint_loss(peer),
        "breaches": breach_rate(found),
        "kupiec": kupiec(found),
        "peer_kupiec": kupiec(peer),
    }


def race(estimator, panel, takes=None, cache=None):
    """Return a row of scores for each series of a folder, or of ``load_panel``."""
    panel = panel if isinstance(panel, dict) else load_panel(panel)
    rows = {
        name: score(forecasts(estimator, bars, takes), arch_forecasts(bars, cache))
        for name, bars in panel.items()
    }
    return pd.DataFrame(rows).T


def headline(table):
    """Sum up a table of ``race`` in medians and counts, since a day can sway a mean."""
    gaps = table["qlike_gap"]
    return {
        "series": len(table),
        "QLIKE wins": int((gaps < 0).sum()),
        "median gap": round(float(gaps.median(skipna=False)), 4),
        "worst gap": round(float(gaps.max(skipna=False)), 4),
        "median breaches": round(float(table["breaches"].median()), 4),
        "Kupiec passes": int((table["kupiec"] > 0.05).sum()),
        "peer's passes": int((table["peer_kupiec"] > 0.05).sum()),
        "joint loss wins": int((table["joint_gap"] < 0).sum()),
        "median joint gap": round(float(table["joint_gap"].median()), 4),
    }
