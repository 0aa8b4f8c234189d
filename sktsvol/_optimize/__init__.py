"""The constrained Newton solver that all models share, and the covariance."""

from ._constraints import Constraints
from ._covariance import COV_TYPES, covariance, information
from ._minimize import Optimum, best_of, minimize, solve
from ._newton import Objective, PythonObjective, Solver
from ._quadratic import TIGHT
