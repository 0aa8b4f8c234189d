"""The default report of a fit: whatever a model's own leaves out."""

import numpy as np

from ._fitted import Fitted
from ._records import Report


def complete_report(fit: Fitted) -> Report:
    """Return the model's report, with its residuals, likelihood and counts."""
    (rows, found), estimate = fit.in_sample(), fit.estimate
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
    if fit.stale_rule is not None and len(rows):
        kept = fit.history.training().values[:, 0]
        if count := np.isnan(rows.values[:, 0]).sum() - np.isnan(kept).sum():
            report.facts["Stale rows"] = f"{count} (counted as missing)"
    return report
