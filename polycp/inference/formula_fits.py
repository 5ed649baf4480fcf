"""One segment's regression, as a statsmodels formula fit.

statsmodels' pseudo-inverse drops badly scaled columns, such as a cubic in Unix seconds. So the
fit is made in an orthonormal basis, and statsmodels is handed its image in the formula's columns.
"""

from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.base.data import PandasData
from statsmodels.genmod import generalized_linear_model as genmod
from statsmodels.regression import linear_model as linear

from polycp.design import Design
from polycp.design.matrix import Coding, learn_coding
from polycp.design.model_spec import ModelSpec, as_new_frame, on_new_rows
from polycp.design.rows import Rows
from polycp.errors import PolycpError
from polycp.families import FAMILIES
from polycp.inference.analysis import Analysis
from polycp.sample import Bools, Floats, Sample
from polycp.trend import NO_CHANGE, TrendFit, fit_trend


@dataclass(frozen=True, eq=False)
class _Columns:
    """The formula's own columns on a segment, and least squares on them.

    ``functionals`` takes the fit's coordinates to the coefficients of the ``kept`` columns.
    """

    coding: Coding
    matrix: Floats
    fit: TrendFit
    kept: Bools
    functionals: Floats


class SegmentRegression:
    """Makes the statsmodels results of a run of rows."""

    def __init__(self, analysis: Analysis, rows: slice) -> None:
        design, fit = analysis.design, analysis.fit
        self.design, self.covariance = design, fit.options.covariance
        self.sample, self.fixed_coef = design.sample.take(rows), analysis.regression.fixed_coef
        self.terms, origin = design.terms, design.sample.origin
        if fit.trend.degrees is not None or origin is not None:
            k = fit.trend.segment_of(self.sample.t[:1])[0]
            degree = self.sample.degree if fit.trend.degrees is None else int(fit.trend.degrees[k])
            self.terms = self.terms.reshaped(degree, origin is None or bool(k))
            self.sample = replace(self.sample, degree=degree)
        self.known = self.sample.fixed @ self.fixed_coef
        if self.sample.offset is not None:
            self.known += self.sample.offset
        self.columns = self._choose_columns(rows)
        self.frame = design.frame.iloc[design.rows[rows]]
        self.exog = pd.DataFrame(
            self.columns.matrix, self.frame.index, list(self.columns.coding.names)
        ).loc[:, self.columns.kept]

    def least_squares(self) -> Any:
        """Return the OLS or WLS result."""
        fit, functionals, weights = self.columns.fit, self.columns.functionals, self.sample.weights
        name = " - ".join((self.design.response, *self.design.offset_names))
        endog = pd.Series(fit.sample.y, self.exog.index, name=name)
        if weights is None:
            model = self._model(linear.OLS, endog)
        else:
            model = self._model(linear.WLS, endog, weights=weights)
        model.pinv_wexog = functionals @ fit.pieces[0].q
        model.normalized_cov_params = functionals @ functionals.T
        model.rank = fit.rank
        model.wexog_singular_values = np.linalg.svd(model.wexog, compute_uv=False)
        kind = linear.OLSResults if weights is None else linear.RegressionResults
        result = kind(model, functionals @ fit.coordinates, model.normalized_cov_params)
        result._cache.update(fittedvalues=fit.fitted, resid=fit.resid, wresid=fit.weighted_resid)
        # R's effects. Without them, anova_lm would make its own and forget the weights.
        result.effects = linalg.rq(functionals)[1] @ fit.coordinates
        if fit.df_resid <= 0:
            result._cache["scale"] = np.nan
        elif self.covariance.cov_type != "nonrobust":
            result.get_robustcov_results(
                self.covariance.cov_type, use_t=False, use_self=True, **self._lags()
            )
        result.new_rows = self._new_rows(with_offset=False)
        return RegressionResultsWrapper(result)

    def generalised(self) -> Any:
        """Return the GLM result."""
        sample, functionals = self.sample, self.columns.functionals
        family, weights = FAMILIES[sample.family], sample.root_weights**2
        endog: Any = pd.Series(sample.y, self.exog.index, name=self.design.response)
        if sample.trials is not None and sample.trials.max() > 1:
            counts = {"successes": endog * sample.trials, "failures": (1 - endog) * sample.trials}
            endog, weights = pd.DataFrame(counts), weights / sample.trials
        has_offset = sample.offset is not None or sample.fixed.size
        options = {"offset": self.known if has_offset else None, "var_weights": weights}
        robust = self.covariance.cov_type != "nonrobust"
        use_t = family.estimates_dispersion and not robust

        basis = (self.columns.fit.pieces[0].q / sample.root_weights).T
        middle = family.link(np.asarray(family.statsmodels().starting_mu(sample.y)).clip(0.1))
        start = basis.T @ ((middle - self.known) * sample.root_weights**2)
        # An exact fit has no scale to divide its deviance by, and separated shares overflow.
        with np.errstate(over="ignore"):
            inner = genmod.GLM(np.asarray(endog), basis, family.statsmodels(), **options).fit(
                start, tol=1e-12, rtol=1e-12, scale=1.0 if family.is_gaussian else None
            )
        model = self._model(genmod.GLM, endog, family=family.statsmodels(), **options)
        for name in ("df_model", "df_resid", "mu", "weights", "scaletype"):
            setattr(model, name, getattr(inner.model, name))
        model.scale = 1.0
        if family.estimates_dispersion:
            model.scaletype = "X2"
            model.scale = inner.pearson_chi2 / inner.df_resid if inner.df_resid else np.nan
        result = genmod.GLMResults(
            model,
            functionals @ inner.params,
            functionals @ inner.normalized_cov_params @ functionals.T,
            model.scale,
            cov_type=self.covariance.cov_type,
            cov_kwds=self._lags(),
            use_t=use_t,
        )
        for name in ("method", "mle_settings", "fit_history", "converged"):
            setattr(result, name, getattr(inner, name))
        result.new_rows = self._new_rows(with_offset=bool(has_offset))
        return GLMResultsWrapper(result)

    def _choose_columns(self, rows: slice) -> _Columns:
        """Learn levels and ``poly`` from these rows alone, as R would, if the model stays the same.

        Terms such as ``bs(x, df=5)`` or ``I(x > median(x))`` would not, and keep the fit's meaning.
        """
        plain = replace(self.sample, y=self.sample.y - self.known, fixed=self.sample.fixed[:, :0])
        plain = replace(plain, family="gaussian", offset=None, trials=None, origin=None)
        try:
            afresh = self._code(self.design.ordered.alone(rows), plain)
        except PolycpError:
            afresh = None
        if afresh and _same_span(afresh.fit, fit_trend(plain, NO_CHANGE)):
            return afresh
        return self._code(self.design.ordered.only(rows), plain)

    def _code(self, rows: Rows, plain: Sample) -> _Columns:
        terms = self.terms
        coding, values = learn_coding(terms.written, terms.written, terms.order, rows)
        matrix = coding.matrix(values, plain.n)
        if not np.isfinite(matrix).all():
            raise PolycpError("The formula is not defined on this segment's rows.")
        # Raw powers are never formed in the solution: they lose all accuracy far from zero.
        powers = (
            [(), *(terms.trend.terms if terms.trend.raw else ())] if () in terms.written else []
        )
        is_power = np.array([x.term in powers for x in coding.blocks for _ in range(x.width)])
        degree = int(is_power.sum()) - 1
        t = matrix[:, is_power][:, 1] if degree > 0 else plain.t
        fit = fit_trend(
            replace(plain, t=t, degree=degree, covariates=matrix[:, ~is_power], lags=()), NO_CHANGE
        )
        places = np.argsort(np.argsort(~is_power, kind="stable"))
        kept = fit.pieces[0].estimable[places]
        return _Columns(coding, matrix, fit, kept, fit.pieces[0].coefficient_map(0.0)[places][kept])

    def _model(self, kind: type, endog: Any, **options: Any) -> Any:
        model = kind(endog, self.exog, hasconst=self.terms.has_constant, **options)
        data: Any = FormulaData.__new__(FormulaData)
        vars(data).update(vars(model.data), frame=self.frame, formula=self.design.formula)
        data.spec = ModelSpec(self.columns.coding, self.columns.kept)
        if "Intercept" in self.exog.columns:
            data.const_idx = 0
        model.data, model.formula = data, self.design.formula
        return model

    def _lags(self) -> dict[str, int]:
        is_hac = self.covariance.cov_type == "HAC"
        return {"maxlags": self.covariance.lags(self.sample.n)} if is_hac else {}

    def _new_rows(self, *, with_offset: bool) -> "_NewRows":
        design, fixed, offsets = self.design, self.design.fixed_coding, self.design.offset_coding
        known = Coding(fixed.blocks + offsets.blocks) if with_offset else None
        coef = np.append(self.fixed_coef, [1] * offsets.width)
        lagged = design if design.ordered.histories else None
        return _NewRows(self.columns.coding, self.columns.kept, known, coef, lagged)


@dataclass(frozen=True, eq=False)
class _NewRows:
    """How a frame becomes a segment's columns, and its offset: ``known`` times ``known_coef``."""

    coding: Coding
    kept: Bools
    known: Coding | None
    known_coef: Floats
    lagged: Design | None

    def arguments(self, exog: Any, transform: bool, options: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of a prediction from columns, for one from a frame."""
        if exog is None or not transform:
            return {"exog": exog, "transform": transform, **options}
        if isinstance(exog, pd.Series):
            exog = exog.to_frame() if exog.name in self.coding.needs else exog.to_frame().T
        frame = as_new_frame(exog)
        frame = frame if self.lagged is None else self.lagged.with_lags(frame)
        if self.known is not None and not {"offset", "exposure"} & set(options):
            options["offset"] = on_new_rows(self.known, frame).to_numpy() @ self.known_coef
        columns = on_new_rows(self.coding, frame).loc[:, self.kept]
        return {"exog": columns, "transform": False, **options}


class FormulaData(PandasData):
    """A model's data, whose description is pickled with it and not made again from the text."""

    spec: ModelSpec

    @property
    def model_spec(self) -> ModelSpec:
        """The description, under its name since statsmodels 0.15."""
        return self.spec

    design_info = model_spec

    def attach_rows(self, result: Any) -> Any:
        """Label a value for each row. statsmodels makes objects of a single row's."""
        return super().attach_rows(result).astype(float)


class _Predicting:
    """Predictions that code a frame themselves, whichever formula engine statsmodels is set to."""

    _results: Any

    def predict(self, exog: Any = None, transform: bool = True, *args: Any, **kwargs: Any) -> Any:
        """As statsmodels' ``predict``."""
        given = self._results.new_rows.arguments(exog, transform, kwargs)
        return self._results.predict(given.pop("exog"), given.pop("transform"), *args, **given)

    def get_prediction(self, exog: Any = None, *args: Any, **kwargs: Any) -> Any:
        """As statsmodels' ``get_prediction``."""
        method = self._results.get_prediction
        kwargs |= dict(zip(list(signature(method).parameters)[1:], args, strict=False))
        return method(
            **self._results.new_rows.arguments(exog, kwargs.pop("transform", True), kwargs)
        )


class RegressionResultsWrapper(_Predicting, linear.RegressionResultsWrapper):
    """A least squares result."""


class GLMResultsWrapper(_Predicting, genmod.GLMResultsWrapper):
    """A GLM result whose predictions from a frame include the formula's offset."""


def _same_span(a: TrendFit, b: TrendFit) -> bool:
    first, second = a.pieces[0].q, b.pieces[0].q
    return len(first) == len(second) and np.allclose(first @ second.T @ second, first, 0, 1e-8)
