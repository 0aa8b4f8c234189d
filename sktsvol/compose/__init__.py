"""Estimators made of estimators."""

from ._pipeline import Pipeline, make_pipeline

__all__ = [
    "Pipeline",
    "make_pipeline",
]
