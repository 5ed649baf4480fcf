"""What could overturn a fit, and what to try. A new caution is a function, listed in `CHECKS`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from polycp.evidence import LEVEL
from polycp.inference.analysis import Analysis, remembered
from polycp.inference.changes import changes, price_splits
from polycp.inference.coefficients import of_jump, of_segment
from polycp.inference.contrast import contrast
from polycp.inference.deviance import Finding, family_findings
from polycp.inference.effects import Counterfactual
from polycp.inference.significance import printed_p_value
from polycp.inference.stacked import unnamed_units
from polycp.inference.variance import local_variance
from polycp.noise import INDEPENDENT, Posterior
from polycp.sample import Floats
from polycp.screening import Screening, screen

_FEWEST_DF = 10
# What least squares ignores is mentioned if it adds this share to the residual variance.
_NOTABLE = 0.25
# So many short segments are tried shorter, and must then gain this many variances.
_MOST_SHORT, _CLEARLY = 20, 4.0
# Up to this many changes are examined one by one. A bend before one is tested at this level.
_MOST_EXPLAINED, _BEND_LEVEL = 5, 0.01
_BENDS = ("level", "a constant", "a line"), ("straight", "a line", "a quadratic")


@dataclass(frozen=True)
class Caution:
    """A finding about the fit.

    Attributes
    ----------
    kind : str
        Such as ``"wandering_noise"``, ``"seasonality"``, ``"outliers"`` or ``"min_size"``.
    template : str
        What was seen, what it does to the result, and what to try; with ``{}`` for each row.
    rows : tuple of int
        The positions that it speaks of.
    """

    kind: str
    template: str
    rows: tuple[int, ...] = ()

    def worded(self, name: Callable[[int], str]) -> str:
        """Return the sentences, with each row named by a function, such as by its time."""
        return self.template.format(*map(name, self.rows)) if self.rows else self.template


@remembered
def cautions(analysis: Analysis) -> tuple[Caution, ...]:
    """Return the fit's cautions."""
    checks = [_rejected_join, family_findings]
    regression = analysis.regression
    if regression.df_resid >= _FEWEST_DF and regression.rss > regression.sample.rounding_floor:
        checks += CHECKS
    return tuple(Caution(*finding) for check in checks for finding in check(analysis))


def _rejected_join(analysis: Analysis) -> Iterator[Finding]:
    if not isinstance(analysis.options.continuity, int):
        return
    price_splits(analysis, range(analysis.trend.count))
    rows = [change.position for change in changes(analysis) if change.join_rejected]
    # Each test errs in 1% of true joins, so among many joins a few rejections mean nothing.
    if len(rows) > analysis.trend.count // 25:
        yield (
            "rejected_join",
            f"The data reject continuity={analysis.options.continuity} near {{}}"
            f"{_more(rows, 'change')}, so the joined fit is biased there. continuity='auto' joins "
            "only where they allow.",
            (rows[0],),
        )


def _correlation(analysis: Analysis) -> Iterator[Finding]:
    noise, rule = analysis.noise, analysis.options.rule
    if noise.wanders:
        cure = " penalty='strict' keeps only confirmed changes." * noise.holds_changes
        yield (
            "wandering_noise",
            "The noise wanders: it can both mimic changes and hide them, and the textbook standard "
            f"errors are far too small. A curve that the degree cannot follow does the same.{cure}",
            (),
        )
    elif analysis.options.noise == INDEPENDENT:
        if not Posterior.of(noise.regression, "auto").independent:
            yield (
                "autocorrelation",
                "Neighbouring residuals are correlated, but the noise was taken as independent. "
                "Changes may be false, and intervals too narrow. Try noise='auto'.",
                (),
            )
    elif rule in ("bic", "cv") and not noise.posterior.independent and noise.holds_changes:
        yield (
            "autocorrelation",
            f"Neighbouring residuals are correlated, and penalty='{rule}' assumes that they are "
            "not. Changes may be false. Try penalty='auto'.",
            (),
        )


def _season(analysis: Analysis) -> Iterator[Finding]:
    if analysis.options.season is None:
        if names := _fully_screened(analysis).season.names:
            yield (
                "seasonality",
                f"The residuals look seasonal ({' and '.join(names)}). A cycle can hide changes or "
                "pass for them. Try season='auto'.",
                (),
            )
    elif analysis.noise.season.names and _is_least_squares(analysis) and _is_inflated(analysis):
        yield (
            "seasonality",
            f"The tests allow for a season ({' and '.join(analysis.noise.season.names)}), but the "
            "search for the changes did not, so it may have misplaced them. Put the season among "
            "the fixed terms, or let penalty='auto' choose the changes.",
            (),
        )


def _outliers(analysis: Analysis) -> Iterator[Finding]:
    kept = analysis.options.outliers == "keep"
    rows = np.flatnonzero(~_fully_screened(analysis).kept) if kept else analysis.noise.outliers
    resid = np.abs(analysis.regression.weighted_resid[rows])
    if not len(rows) or not (kept or resid @ resid > _NOTABLE * analysis.noise.regression.rss):
        return
    if kept:
        harm = "Outliers can make changes or hide them. Try outliers='auto'."
    else:
        pulled = "The changes, coef()" if _is_least_squares(analysis) else "coef()"
        harm = f"{pulled} and the fitted values are pulled by outliers; "
        harm += "the tests, the plot and adjust=True are not."
    worst = np.sort(rows[np.argsort(-resid)[:3]]).tolist()
    times = ("{}", "{} and {}", "{}, {} and {}")[len(worst) - 1]
    seen = "is an outlier" if len(rows) == 1 else f"are {len(rows):,} outliers"
    yield (
        "outliers",
        f"There {seen}{', the worst' * (len(rows) > 3)} at {times}. {harm}",
        tuple(worst),
    )


def _min_size(analysis: Analysis) -> Iterator[Finding]:
    if analysis.known or not analysis.trend.count:
        return
    edges = analysis.sample.edges(analysis.indices)
    least = analysis.cache.limits.earliest[edges[:-1]] - edges[:-1]
    short = np.flatnonzero(np.diff(edges) < 2 * least)[:_MOST_SHORT]
    if rows := [int(edges[k]) for k in short if _would_shrink(analysis, k, least[k])]:
        yield (
            "min_size",
            f"The segment from {{}}{_more(rows, 'segment')} is held by min_size, so a "
            "change beside it may be misplaced. Lower min_size to see; but so few rows may also be "
            "outliers and no new trend.",
            (rows[0],),
        )


def _would_shrink(analysis: Analysis, k: int, least: int) -> bool:
    """Tell whether segment ``k`` would fit clearly better with fewer than ``least`` rows."""
    sample, cost = analysis.sample, analysis.weighted.cache.cost
    edges = sample.edges(analysis.indices)
    lengths = np.unique(np.linspace(max(sample.n_coefficients, 1), least - 1, 30).astype(np.intp))
    if analysis.trend.joined or least <= sample.n_coefficients:
        return bool(
            analysis.trend.joined and edges[k + 1] - edges[k] < least > sample.n_coefficients
        )
    for change, places in ((k - 1, edges[k + 1] - lengths), (k, edges[k] + lengths)):
        if 0 <= change < analysis.trend.count:
            start, own, stop = edges[change : change + 3]
            splits = np.append(np.searchsorted(sample.t, sample.t[places]), own)
            costs = cost(start, splits) + cost(splits, stop)
            if costs[-1] - costs.min() > _CLEARLY * local_variance(analysis, change)[0]:
                return True
    return False


def _uneven_variance(analysis: Analysis) -> Iterator[Finding]:
    ignored = analysis.options.noise == INDEPENDENT
    spread = (analysis.findings if ignored else analysis.screening).spread
    if spread is None or not (ignored or analysis.options.cov_type == "nonrobust"):
        return
    harm = (
        "The noise was taken as even, so changes there may be false. Try noise='auto'."
        if ignored
        else "The tests allow for that. Textbook standard errors need cov_type='HC3', or weights."
    )
    yield (
        "changing_variance",
        f"The noise is loudest in the stretch about {{}}. {harm}",
        (_loudest(spread),),
    )


def _loudest(spread: Floats) -> int:
    """Return the middle row of the first stretch with the largest spread."""
    start = int(spread.argmax())
    return start + int(np.append(spread[start:] != spread[start], True).argmax()) // 2


def _bend_before(analysis: Analysis) -> Iterator[Finding]:
    """Refit with one more degree, and see what a bend before a known change does to its impact."""
    sample, trend = analysis.noise.sample, analysis.trend
    is_plain = trend.degrees is None and not trend.joined and sample.degree in (0, 1)
    if not (analysis.known and is_plain and 0 < trend.count <= _MOST_EXPLAINED):
        return
    edges, degree = analysis.sample.edges(analysis.indices).tolist(), sample.degree + 1
    bent = analysis.but(sample=replace(analysis.sample, degree=degree), screening=analysis.findings)
    for k in range(trend.count):
        if len(np.unique(analysis.sample.t[edges[k] : edges[k + 1]])) < _FEWEST_DF:
            continue
        p_value = contrast(bent, of_segment(bent, k), 0.95, adjust=True).p_value[degree]
        if p_value <= _BEND_LEVEL:
            rows = slice(*edges[k + 1 : k + 3])
            own, other = (Counterfactual(x, k, rows, 0.95).effect for x in (analysis, bent))
            if not np.isfinite(own - other):
                continue
            fault, used, cure = _BENDS[sample.degree]
            yield (
                "bend_before",
                f"The trend before {{}} is not {fault}, yet impact() carries {used} on. With "
                f"{cure} carried on, the effect would be {other:.3g} in place of {own:.3g}. Raise "
                "the degree, or start the data later.",
                (edges[k + 1],),
            )


def _unclear_size(analysis: Analysis) -> Iterator[Finding]:
    sample, count = analysis.sample, analysis.trend.count
    if sample.degree < 0 or sample.covariates.size or count > _MOST_EXPLAINED:
        return
    rows = []
    for k in range(count):
        if printed_p_value(analysis, k) <= LEVEL:
            p_values = contrast(analysis, of_jump(analysis, k), 0.95, adjust=True).p_value
            if (p_values >= 0.05).any() and not (p_values < 0.05).any():
                rows.append(int(analysis.indices[k]))
    if rows:
        reasons = ["they take its terms one at a time"] * (sample.degree > 0)
        reasons += ["they allow for its place being uncertain"] * (not analysis.known)
        reasons += ["they weigh the kinds of noise in another way"] * (not reasons)
        yield (
            "unclear_size",
            f"The change at {{}}{_more(rows, 'change')} is confirmed, yet each 95% interval of its "
            f"size holds zero. Unlike the test, {', and '.join(reasons)}. Something changes, but "
            "the data do not tell by how much.",
            (rows[0],),
        )


CHECKS = [
    _correlation,
    _season,
    _outliers,
    _min_size,
    _uneven_variance,
    unnamed_units,
    _bend_before,
    _unclear_size,
]


@remembered
def _fully_screened(analysis: Analysis) -> Screening:
    """Return what the defaults would allow for."""
    return screen(analysis.sample, analysis.options.season or "auto", "auto")


def _is_least_squares(analysis: Analysis) -> bool:
    """Tell whether the changes were searched for without the screening."""
    return analysis.options.rule not in ("auto", "strict", "known")


def _is_inflated(analysis: Analysis) -> bool:
    return analysis.regression.sigma**2 > (1 + _NOTABLE) * analysis.noise.sigma**2


def _more(rows: list[int] | np.ndarray, noun: str) -> str:
    others = len(rows) - 1
    return f" (and {others:,} other {noun}{'s' * (others > 1)})" if others else ""
