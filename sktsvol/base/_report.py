"""The default report of a fit: whatever a model's own leaves out."""

import numpy as np

from ._fitted import Fitted
from ._records import Report


def complete_report(fit: Fitted) -> Report:
    """Return the model's report, with its residuals, likelihood and counts."""
    (rows, found), estimate = fit.in_sample(), fit.estimate
    where, given = fit.training_rows().where, fit.history.training().values[:, 0]
    report: Report = fit.model.report_fit(estimate, rows, found)
    if report.resid is None:
        report.resid = found.actual - found.mean
    if report.std_resid is None and len(found.spread) and report.resid.ndim == 1:
        report.std_resid = report.resid / found.spread
    seen = ~np.isnan(report.resid)
    if report.nobs is None:
        report.nobs = int((seen if seen.ndim == 1 else seen.any(axis=1)).sum())
    if report.llf is None:
        report.llf = np.nan
        if (density := fit.density(found)) is not None:
            report.llf = density.logpdf(found.actual)[seen].sum()
    report.facts.setdefault("Start-up", "the model's initial state")
    if hasattr(fit.model, "dist"):
        report.facts.setdefault("Distribution", estimate.distribution.title)
    unused = np.isnan(rows.values[:, 0])
    if where is not None:
        unused, report.resid = unused[where], report.resid[where]
        if report.std_resid is not None:
            report.std_resid = report.std_resid[where]
    if count := int((unused & ~np.isnan(given)).sum()):
        name = "Stale rows" if where is None else "Stale or clock-change rows"
        report.facts[name] = f"{count} (counted as missing)"
    return report
