"""The heterogeneous autoregression of variance, shrunk towards pooled coefficients."""

from ._estimator import HAR as HAR
from ._measures import draw_series as draw_series
