"""MultiscaleSV beside published posteriors, and its forecasts beside GARCH's.

python -m benchmarks.study_multiscale [DATA [PART ...]]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sktsvol import MultiscaleSV
from sktsvol._utils import chain_diagnostics
from sktsvol.baselines import ArchModel
from sktsvol.datasets import load_nasdaq, load_sp500

from . import panel

PAPER = {"priors": "paper", "mixture": "ksc", "exact": False, "zeros": "keep"}

MODELS = {
    "1 factor": MultiscaleSV(1, method="ml"),
    "2 factors": MultiscaleSV(2, method="ml"),
    "2 with leverage": MultiscaleSV(2, method="ml", leverage=True),
    "GARCH-t": ArchModel(dist="t"),
    "GJR-t": ArchModel(dist="t", o=1),
}

#: Posterior means and deviations from R's stochvol 3.2.9 under its default priors:
#: 150,000 corrected draws on the demeaned percent returns of the S&P 500, 2013-2018.
STOCHVOL = {
    "leverage": {"mu": (-0.912, 0.106), "phi[1]": (0.9233, 0.0125),
                 "sigma[1]": (0.393, 0.033), "rho[1]": (-0.708, 0.049)},
    "t": {"mu": (-0.869, 0.158), "phi[1]": (0.9353, 0.0173),
          "sigma[1]": (0.354, 0.047), "nu": (22.5, 11.1)},
    "both": {"mu": (-0.848, 0.110), "phi[1]": (0.9368, 0.0118),
             "sigma[1]": (0.360, 0.033), "rho[1]": (-0.777, 0.053), "nu": (15.2, 6.6)},
}  # fmt: skip


def like_stochvol(name, n_draws, seed=0):
    """Sample one of those models, or for "plain" the one with neither."""
    y = 100 * np.log(load_sp500()["close"]).diff()["2013":"2018"]
    return MultiscaleSV(
        1,
        leverage=name in ("leverage", "both"),
        dist="t" if name in ("t", "both") else "normal",
        zeros="keep",
        priors={"mu": ("normal", 0, 100)},
        n_chains=1,
        n_draws=n_draws,
        random_state=seed,
    ).fit(y)


def posterior(y, n_factors, n_draws, **settings):
    model = MultiscaleSV(n_factors, n_chains=1, n_draws=n_draws, random_state=0)
    return model.set_params(**settings).fit(y).posterior_


def show(title, draws, centre):
    """Print each centre, with the posterior sd and the Monte Carlo error of a mean."""
    print(title)
    for name, x in draws.items():
        error = x.std() / np.sqrt(chain_diagnostics(x)[1])
        print(f"  {name:11}{centre(x):8.4f} (sd {x.std():.4f}, error {error:.4f})")


def published(folder):
    ksc = pd.read_csv(folder / "ksc_gbpusd.csv")["ret"].to_numpy()
    west = percent_returns(pd.read_csv(folder / "west_fx.csv")["GBP"])
    draws = posterior(ksc, 1, 40_000, priors={"mu": ("normal", 0, 100)})
    show("KSC data, stochvol's priors: means", draws, np.mean)
    draws = posterior(ksc, 1, 40_000, **PAPER | {"priors": "ksc", "offset": 0.001})
    draws["exp(mu/2)"] = np.exp(draws.pop("mu") / 2)
    show("KSC data, Kim, Shephard and Chib's settings: means", draws, np.mean)
    print(f"  median of exp(mu/2): {np.median(draws['exp(mu/2)']):.4f}")
    for title, n_factors, settings in [
        ("as in the paper", 1, PAPER),
        ("exact, zeros missing", 1, {"priors": "paper"}),
        ("as in the paper", 2, PAPER),
        ("exact, zeros kept", 2, {"priors": "paper", "zeros": "keep"}),
        ("exact, zeros missing", 2, {"priors": "paper"}),
    ]:
        draws = posterior(west, n_factors, 20_000 // n_factors, **settings)
        for name in [name for name in draws if "sigma" in name]:
            draws[f"{name}^2"] = draws.pop(name) ** 2
        show(f"Table 3, {title}: medians", draws, np.median)


def losses(y):
    """Score the second half, refitting on all earlier rows every 250."""
    y, table = y[y != 0], {}
    for name, model in MODELS.items():
        scores, qlike = [], []
        for first in range(len(y) // 2, len(y), 250):
            new = y[first : first + 250]
            variance = model.fit(y[:first]).predict_volatility(new) ** 2
            scores.append(model.score_samples(new))
            qlike.append(np.log(variance) + new**2 / variance)
        table["log density", name] = np.concatenate(scores).mean()
        table["QLIKE gap", name] = np.concatenate(qlike).mean()
    rival = table["QLIKE gap", "GJR-t"]
    for name in MODELS:
        table["QLIKE gap", name] -= rival
    return pd.Series(table).sort_index()


def percent_returns(prices):
    return 100 * np.diff(np.log(prices.to_numpy()))


def stochvol(folder):
    for name in STOCHVOL:
        show(f"S&P 500, {name}: means", like_stochvol(name, 12_000).posterior_, np.mean)


def bars(folder, cache=None):
    """Race the fits by maximum likelihood under the panel protocol."""
    series = panel.load_panel(folder / "bars")
    for settings in [
        {},
        {"leverage": True},
        {"leverage": True, "dist": "skewt", "zeros": "auto"},
    ]:
        table = panel.race(MultiscaleSV(method="ml", **settings), series, cache=cache)
        print(settings, panel.headline(table))
        print(table.nlargest(2, "qlike_gap").round(4).to_string(), flush=True)


def forecasts(folder):
    indexes = {"S&P 500": load_sp500(), "NASDAQ": load_nasdaq()}
    table = {k: losses(percent_returns(bars["close"])) for k, bars in indexes.items()}
    if (folder / "west_fx.csv").exists():
        rates = pd.read_csv(folder / "west_fx.csv", index_col=0)
        ksc = pd.read_csv(folder / "ksc_gbpusd.csv")["ret"].to_numpy()
        each = pd.DataFrame([losses(percent_returns(rates[c])) for c in rates])
        table |= {"12 currencies": each.mean(), "KSC pound": losses(ksc)}
        scores = each["log density"]
        wins = scores.lt(scores["2 factors"], axis=0).sum().drop("2 factors")
        print(f"Currencies on which two factors score higher: {wins.to_dict()}")
    else:
        print(f"{folder} has no west_fx.csv, so the currencies are left out.")
    print(pd.DataFrame(table).round(4).to_string())


def main(folder, *names):
    parts = [stochvol, forecasts, *([published, bars] if folder.is_dir() else [])]
    for part in parts:
        if not names or part.__name__ in names:
            part(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"), *sys.argv[2:])
