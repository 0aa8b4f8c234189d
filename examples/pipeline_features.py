"""
Volatility forecasts as features
================================

``transform`` gives each row's forecast from earlier rows only, so the features of a
day may predict that same day: here, whether the S&P 500 moves by more than 1%.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sktsvol as sv
from sktsvol.datasets import load_sp500
from sktsvol.model_selection import RollingWindowSplit
from sktsvol.preprocessing import LogReturns


def classifier(*forecasters):
    """Regress on the logarithm of each forecaster's volatility."""
    volatility = make_column_selector("__volatility$")
    return make_pipeline(
        make_union(*forecasters).set_output(transform="pandas"),
        make_column_transformer((FunctionTransformer(np.log), volatility)),
        StandardScaler(),
        LogisticRegression(),
    )


def main(quick: bool = False) -> None:
    bars = load_sp500()["2011" if quick else "1999" :]
    big_move = np.log(bars["close"]).diff().abs() > 0.01
    garch = make_pipeline(LogReturns(), sv.GIGARCH(leverage=True))
    models = {
        "no features": DummyClassifier(),
        "GJR-GARCH": classifier(garch),
        "GJR-GARCH and IntervalMLE": classifier(garch, sv.IntervalMLE()),
    }
    print(f"{'Features':28}{'log loss':>10}{'AUC':>8}")
    ax = plt.subplots(figsize=(8, 3.6), layout="constrained")[1]
    for name, model in models.items():
        scores = cross_validate(
            model,
            bars,
            big_move,
            cv=RollingWindowSplit(1000, 250),
            scoring=["neg_log_loss", "roc_auc"],
            error_score="raise",
        )
        loss, auc = -scores["test_neg_log_loss"].mean(), scores["test_roc_auc"].mean()
        print(f"{name:28}{loss:10.4f}{auc:8.3f}")
        losses = -scores["test_neg_log_loss"]
        ends = bars.index[1000 + 250 * np.arange(1, len(losses) + 1) - 1]
        ax.plot(ends, losses, marker="o", label=name)
    ax.set(title="Forecasts of a move of over 1%, by test year", ylabel="log loss")
    ax.legend()


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
    plt.show()
