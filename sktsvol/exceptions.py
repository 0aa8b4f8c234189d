"""The warnings that sktsvol gives, so that a program can filter them."""

import sklearn.exceptions

__all__ = ["ConvergenceWarning", "DataWarning"]


class ConvergenceWarning(sklearn.exceptions.ConvergenceWarning):
    """An optimiser did not converge, or a sampler mixed poorly.

    Examples
    --------
    >>> import warnings
    >>> from sktsvol.exceptions import ConvergenceWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ConvergenceWarning)
    """


class DataWarning(UserWarning):
    """The data can be used, but not all of it or not with confidence.

    Examples
    --------
    >>> import warnings
    >>> from sktsvol.exceptions import DataWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", DataWarning)
    """
