"""Functional autoregressions with regressors, which take and give rows.

``_days`` cuts rows into days, ``_inputs`` says what is known on the eve of each,
``_regressions`` learns from that, ``_calibration`` measures the errors out of sample,
and ``_filter`` runs a fit over new days.
"""

from ._estimator import DayAhead as DayAhead
