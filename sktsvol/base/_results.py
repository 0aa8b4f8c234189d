"""The statsmodels results of a fit. All that is costly is computed on first use."""

from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import LikelihoodModelResults

from .._utils import (
    Array,
    Data,
    chain_diagnostics,
    check_real,
    format_label,
    format_number,
    residual_tests,
)
from .._utils._summary import TextSummary
from ._covariance import complete_covariance
from ._records import Block, Report
from ._report import complete_report

if TYPE_CHECKING:
    from ._forecaster import Forecaster


_NO_FORMULA = (
    "This test needs a model written as a formula. Name the parameters in wald_test or "
    "t_test instead, as in wald_test('alpha[1] = 0, beta[1] = 0')."
)


class _ArrayResults(LikelihoodModelResults):
    """The same estimates without labels, as statsmodels' tests want them."""

    def cov_params(self, r_matrix: Any = None, *args: Any, **kwargs: Any) -> Array:
        """Let a parameter with no variance spoil only the restrictions on it."""
        if r_matrix is None or args or kwargs.get("cov_p") is not None:
            return super().cov_params(r_matrix, *args, **kwargs)
        cov = self.normalized_cov_params * (kwargs.get("scale") or self.scale)
        kwargs["cov_p"] = np.nan_to_num(cov)
        result = super().cov_params(r_matrix, **kwargs)
        spoilt = np.asarray(r_matrix)[..., np.isnan(np.diag(cov))].any(axis=-1)
        return np.where(np.expand_dims(spoilt, -1), np.nan, result).reshape(
            np.shape(result)
        )


class Results(LikelihoodModelResults):
    """Labelled estimates, their errors, tests and the summary of one fit.

    A parameter that is fixed or on a bound has NaN for a standard error.
    """

    use_t = False
    scale = 1.0

    def __init__(self, estimator: "Forecaster") -> None:
        # The parent's constructor wants the covariance at once, so it is not called.
        self._estimator = estimator
        self._fit = estimator.fitted_
        self._estimate = self._fit.estimate
        self._rows = self._fit.history.training()
        self.params = estimator.params_
        names, labels = list(self.params.index), self._rows.layout.taken_labels
        one_series = self._rows.layout.n_modelled == 1
        named = labels and one_series and labels[0] is not None
        self.model = SimpleNamespace(
            endog_names=str(labels[0]) if labels and named else "y",
            exog_names=names,
            data=SimpleNamespace(param_names=names, cov_names=names, xnames=names),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._estimator, "results_")

    @cached_property
    def _report(self) -> Report:
        return complete_report(self._fit)

    @property
    def llf(self) -> float:
        """Log likelihood of the training rows."""
        return float(self._report.llf or 0.0)

    @property
    def nobs(self) -> int:
        """Number of rows in the likelihood."""
        return int(self._report.nobs or 0)

    @property
    def df_model(self) -> int:
        """Number of estimated parameters."""
        count = self._report.n_params
        return len(self.params) - len(self._estimate.fixed) if count is None else count

    @property
    def df_resid(self) -> int:
        """Rows less estimated parameters."""
        return self.nobs - self.df_model

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return float(np.log(max(self.nobs, 1))) * self.df_model - 2 * self.llf

    @property
    def resid(self) -> Data:
        """One-step errors of the training rows."""
        resid = np.array(self._report.resid)
        names = "resid" if resid.ndim == 1 else self._rows.layout.bins
        return self._rows.label(resid, names)

    @property
    def std_resid(self) -> Data:
        """One-step errors over their forecast standard deviation."""
        if self._report.std_resid is None:
            raise AttributeError("This model has no standardised residuals.")
        return self._rows.label(self._report.std_resid.copy(), "std_resid")

    @property
    def cov_type(self) -> str:
        """How the covariance of the estimates is computed."""
        if self._posterior is not None:
            return "posterior"
        return self._fit.model.cov_type

    @cached_property
    def normalized_cov_params(self) -> Array:
        """Covariance of the estimates, without labels."""
        free, posterior = self._estimate.free, self._posterior
        cov = np.full((len(self.params),) * 2, np.nan)
        if free:
            where = [i for i, name in enumerate(self._estimate.params) if name in free]
            # Differences in a parameter that is not identified can leave its domain.
            with np.errstate(all="ignore"):
                if posterior is None:
                    rows = self._fit.training_rows().fed
                    own = self._fit.model.parameter_covariance(self._estimate, rows)
                else:
                    draws = [posterior[k].ravel() for k in free if k in posterior]
                    own = np.cov(draws).reshape(len(draws), -1) if draws else np.eye(0)
                cov[np.ix_(where, where)] = complete_covariance(self._fit, own)
        unknown = ~((np.diag(cov) > 0) & np.isfinite(np.diag(cov)))
        cov[unknown], cov[:, unknown] = np.nan, np.nan
        return cov

    @cached_property
    def _unlabelled(self) -> _ArrayResults:
        params, cov = self.params.to_numpy(), self.normalized_cov_params
        plain = _ArrayResults(self.model, params, cov)
        plain.df_resid = self.df_resid
        return plain

    @property
    def bse(self) -> pd.Series:
        """Standard errors; for a sampler, posterior standard deviations."""
        errors = np.sqrt(np.diag(self.normalized_cov_params))
        return pd.Series(errors, self.params.index, name="bse")

    @property
    def tvalues(self) -> pd.Series:
        """Estimates over their standard errors."""
        return (self.params / self.bse).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided normal p-values against zero."""
        return pd.Series(self._inference(0.05)[:, 3], self.params.index, name="pvalues")

    def cov_params(self, *args: Any, **kwargs: Any) -> Data:
        """Return the covariance of the estimates; arguments are statsmodels'."""
        if args or kwargs:
            return self._unlabelled.cov_params(*args, **kwargs)
        names = self.params.index
        return pd.DataFrame(self.normalized_cov_params, names, names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return normal intervals or, for a sampler, equal-tailed posterior ones."""
        return pd.DataFrame(self._inference(alpha)[:, 4:], self.params.index)

    def _inference(self, alpha: float) -> Array:
        """Return each estimate, its error, z, p-value and the ends of its interval."""
        alpha, posterior = check_real("alpha", alpha, 0, 1), self._posterior or {}
        values = self.params.to_numpy()
        errors = np.sqrt(np.diag(self.normalized_cov_params))
        z, half = values / errors, -special.ndtri(alpha / 2) * errors
        p = 2 * special.ndtr(-np.abs(z))
        table = np.column_stack([values, errors, z, p, values - half, values + half])
        for name in posterior.keys() & self._estimate.free:
            row = self.params.index.get_loc(name)
            table[row, 4:] = np.quantile(posterior[name], [alpha / 2, 1 - alpha / 2])
        return table

    @property
    def _posterior(self) -> dict[str, Array] | None:
        return self._fit.model.posterior_draws(self._estimate)

    def t_test(self, r_matrix: Any, *args: Any, **kwargs: Any) -> Any:
        """Test linear restrictions one at a time, such as ``"rho = 1"``."""
        return self._unlabelled.t_test(r_matrix, *args, **kwargs)

    def wald_test(self, r_matrix: Any, *args: Any, **kwargs: Any) -> Any:
        """Test linear restrictions jointly; the result does not depend on the units."""
        if not args and kwargs.get("cov_p") is None and kwargs.get("invcov") is None:
            # statsmodels takes the rank of the restrictions' covariance as it stands,
            # and so drops a restriction on a small number. Take it of the correlations.
            matrix = self._restrictions(r_matrix)
            cov = np.atleast_2d(self._unlabelled.cov_params(matrix))
            units = np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
            if (units > 0).all():
                kwargs["invcov"] = np.linalg.pinv(cov / units) / units
                if kwargs.get("df_constraints") is None:
                    kwargs["df_constraints"] = np.linalg.matrix_rank(cov / units)
        return self._unlabelled.wald_test(r_matrix, *args, **kwargs)

    def _restrictions(self, r_matrix: Any) -> Array:
        """Return the matrix of restrictions, in any form that statsmodels reads."""
        identity = np.eye(len(self.params))
        probes = (_ArrayResults(self.model, unit, identity) for unit in identity)
        columns = []
        for probe in probes:
            probe.df_resid = self.df_resid
            columns.append(np.ravel(probe.t_test(r_matrix).effect))
        return np.column_stack(columns)

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> Any:
        """Refuse: these models have no formula, and so no terms."""
        raise NotImplementedError(_NO_FORMULA)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """Refuse: these models have no formula, and so no terms."""
        raise NotImplementedError(_NO_FORMULA)

    def predict(self, exog: Any = None, *args: Any, **kwargs: Any) -> Data:
        """Return the model's ``predict`` of the training rows, or of the rows given."""
        if args or kwargs:
            raise TypeError(
                "results_.predict takes only the rows to predict; for later dates, "
                "call the model's forecast."
            )
        return self._estimator.predict(self._rows if exog is None else exog)

    def initialize(self, *args: Any, **kwargs: Any) -> None:
        """Refuse: results belong to one fit."""
        raise NotImplementedError("Results belong to one fit; call the model's fit.")

    def remove_data(self) -> None:
        """Refuse: the results are computed from the training rows."""
        raise NotImplementedError(
            "The results are computed from the training rows, which cannot be removed. "
            "Keep params, bse or the summary instead."
        )

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results with their model; ``load`` reads them."""
        if remove_data:
            self.remove_data()
        super().save(fname)

    def summary(self, alpha: float = 0.05) -> TextSummary:
        """Return the fit as tables, with intervals of coverage ``1 - alpha``."""
        report = self._report
        blocks = [self._top_block()]
        if len(self.params):
            blocks.append(self._params_block(alpha))
        blocks += report.blocks
        if report.std_resid is not None:
            tests = self._residual_tests
            cells = [[format_number(s), _three_decimals(p)] for s, p in tests.values()]
            headers, title = ["statistic", "p-value"], "Standardised residuals"
            blocks.append(Block(cells, list(tests), headers, title))
        return TextSummary(blocks, [*self._notes(), *report.notes])

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @cached_property
    def _residual_tests(self) -> dict[str, tuple[float, float]]:
        return residual_tests(np.asarray(self._report.std_resid))

    def _top_block(self) -> Block:
        index, facts = self._rows.index, {"Dep. Variable": self.model.endog_names}
        facts["Method"] = self._report.method
        if index is not None and len(index):
            facts["Sample"] = f"{format_label(index[0])} to {format_label(index[-1])}"
        facts |= {
            "No. Observations": str(self.nobs),
            "Missing rows": str(self._estimate.n_missing),
            "Log-Likelihood": f"{self.llf:.3f}",
            "AIC": f"{self.aic:.3f}",
            "BIC": f"{self.bic:.3f}",
            "Converged": "no" if self._estimate.failure else "yes",
            "Covariance Type": self.cov_type,
            **self._report.facts,
        }
        title = f"{type(self._estimator).__name__} results"
        stubs = [f"{name}:" for name in facts]
        return Block([[value] for value in facts.values()], stubs, None, title)

    def _params_block(self, alpha: float) -> Block:
        table, posterior = self._inference(alpha).tolist(), self._posterior
        limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        cells = []
        for name, (value, error, z, p, *ends) in zip(
            self._estimate.params, table, strict=True
        ):
            line = [format_number(x) for x in (value, error, *ends)]
            if posterior is None:
                line[2:2] = [format_number(z, 4), _three_decimals(p)]
            elif name in self._estimate.free and name in posterior:
                rhat, ess = chain_diagnostics(posterior[name])
                line += [_three_decimals(rhat), format_number(np.round(ess), 9)]
            else:
                line += ["n/a", "n/a"]
            cells.append(line)
        if posterior is None:
            headers = ["coef", "std err", "z", "P>|z|", *limits]
        else:
            headers = ["mean", "sd", *limits, "R-hat", "ESS"]
        return Block(cells, list(self.params.index), headers)

    def _notes(self) -> list[str]:
        estimate, notes = self._estimate, []
        if estimate.failure:
            notes.append(f"The fit did not converge: {estimate.failure}.")
        errors = dict(
            zip(estimate.params, np.diag(self.normalized_cov_params), strict=True)
        )
        unknown = [name for name in estimate.free if np.isnan(errors[name])]
        for why, names in [
            ("Fixed", estimate.fixed),
            ("On a bound, so no standard error", estimate.at_bound),
            ("No standard error is available for", unknown),
        ]:
            if names:
                notes.append(f"{why}: {', '.join(names)}.")
        return notes


def _three_decimals(value: float) -> str:
    return "n/a" if np.isnan(value) else f"{value:.3f}"
