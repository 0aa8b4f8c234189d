"""Optimisers, and the covariance of what they find."""

from ._covariance import COV_TYPES, covariance, information
from ._minimize import Optimum, minimize
