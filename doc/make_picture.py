"""Draw the README's picture: ``python doc/make_picture.py``."""

from pathlib import Path

from matplotlib import pyplot
from sklearn.pipeline import make_pipeline

import sktsvol as sv
from sktsvol.datasets import load_sp500
from sktsvol.model_selection import compare
from sktsvol.preprocessing import LogReturns

rivals = {
    "GARCH(1,1)-t": sv.GIGARCH(),
    "GJR-GARCH-t": sv.GIGARCH(leverage=True),
    "LMSVolatility": sv.LMSVolatility(),
    "MultiscaleSV, leverage": sv.MultiscaleSV(method="ml", leverage=True),
}
models = {name: make_pipeline(LogReturns(), model) for name, model in rivals.items()}
models["IntervalMLE"] = sv.IntervalMLE()
figure, ax = pyplot.subplots(figsize=(8, 3.4), layout="constrained")
compare(models, load_sp500(), window=1000, refit_every=126).plot(ax=ax)
figure.savefig(Path(__file__).with_name("comparison.png"), dpi=110)
