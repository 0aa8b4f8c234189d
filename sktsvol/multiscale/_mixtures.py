"""Normal mixtures that stand for the log of a chi-square of one degree of freedom."""

from functools import cache

import numpy as np

from ._steps import Mixture

#: The weight, mean and variance of each component.
COMPONENTS = {
    # Omori, Chib, Shephard and Nakajima (2007)
    "omori": (
        (0.00609, 1.92677, 0.11265),
        (0.04775, 1.34744, 0.17788),
        (0.13057, 0.73504, 0.26768),
        (0.20674, 0.02266, 0.40611),
        (0.22715, -0.85173, 0.62699),
        (0.18842, -1.97278, 0.98583),
        (0.12047, -3.46788, 1.57469),
        (0.05591, -5.55246, 2.54498),
        (0.01575, -8.68384, 4.16591),
        (0.00115, -14.65000, 7.33342),
    ),
    # Kim, Shephard and Chib (1998), with their shift of -1.2704 in the means
    "ksc": (
        (0.04395, 1.50746, 0.16735),
        (0.24566, 0.52478, 0.34023),
        (0.34001, -0.65098, 0.64009),
        (0.25750, -2.35859, 1.26261),
        (0.10556, -5.24321, 2.61369),
        (0.00002, -9.83726, 5.17950),
        (0.00730, -11.40039, 5.79596),
    ),
}


@cache
def mixture(name: str) -> Mixture:
    """Return a mixture with its tables."""
    return Mixture(*np.array(COMPONENTS[name]).T.copy())
