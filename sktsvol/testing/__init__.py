"""The tests of the contract, for anyone's model."""

from ._checks import check_forecaster

__all__ = ["check_forecaster"]
