"""Functional autoregressions with regressors, which take and give rows.

``_days`` cuts rows into days, ``_inputs`` says what is known on the eve of each,
``_regressions`` learns from that, ``_calibration`` measures the errors out of sample,
and ``_filter`` runs a fit over new days.

The forecast is the mean of two *members*, which differ in how fast they forget. Three
things set the width of an interval: the *error scale*, which follows from the forecast
itself; the recent *size* of the errors over that scale; and their *growth* with the
lead.
"""

from ._estimator import DayAhead as DayAhead
