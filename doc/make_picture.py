"""Draw the README's picture: ``python doc/make_picture.py``."""

from pathlib import Path

from matplotlib import pyplot

import sktsvol as sv
from sktsvol.compose import make_pipeline
from sktsvol.preprocessing import LogReturns

of_returns = {
    "arch GARCH(1,1)-t": sv.baselines.ArchModel(dist="t"),
    "arch GJR, skewed t": sv.baselines.ArchModel(o=1, dist="skewt"),
}
models = {name: make_pipeline(LogReturns(), x) for name, x in of_returns.items()}
models |= {"IntervalMLE": sv.IntervalMLE(), "AutoVolatility": sv.AutoVolatility()}
bars = sv.datasets.load_sp500()
figure, ax = pyplot.subplots(figsize=(8, 3.6), layout="constrained")
sv.model_selection.compare(models, bars, window=1000, refit_every=250).plot(ax=ax)
figure.savefig(Path(__file__).with_name("comparison.png"), dpi=110)
