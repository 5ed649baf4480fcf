"""A methods paragraph for a manuscript: what this fit did, with its references."""

from collections.abc import Sequence

from polycp._version import __version__
from polycp.evidence.subsets import ODDS
from polycp.inference.volatility import variance_changes
from polycp.noise import INDEPENDENT
from polycp.present.content import units
from polycp.present.content.findings import predictor
from polycp.present.content.headline import shape
from polycp.present.content.model import joined_in
from polycp.present.content.search import explanation
from polycp.present.document import Block, Paragraph, References
from polycp.present.view import View
from polycp.present.wording import counted, listed, only_if, percent

# A source is listed if the paragraph holds its key.
_SOURCES = {
    "Bai and Perron 2003": "Bai J, Perron P (2003). Computation and analysis of multiple "
    "structural change models. Journal of Applied Econometrics 18, 1-22.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289-300.",
    "Chow 1960": "Chow GC (1960). Tests of equality between sets of coefficients in two linear "
    "regressions. Econometrica 28, 591-605.",
    "Clegg et al. 2009": "Clegg LX, Hankey BF, Tiwari R, Feuer EJ, Edwards BK (2009). Estimating "
    "average annual per cent change in trend analysis. Statistics in Medicine 28, 3670-3682.",
    "Fearnhead et al. 2019": "Fearnhead P, Maidstone R, Letchford A (2019). Detecting changes in "
    "slope with an L0 penalty. Journal of Computational and Graphical Statistics 28, 265-275.",
    "Hudson 1966": "Hudson DJ (1966). Fitting segmented curves whose join points have to be "
    "estimated. Journal of the American Statistical Association 61, 1097-1129.",
    "Killick et al. 2012": "Killick R, Fearnhead P, Eckley IA (2012). Optimal detection of "
    "changepoints with a linear computational cost. Journal of the American Statistical "
    "Association 107, 1590-1598.",
    "Wedderburn 1974": "Wedderburn RWM (1974). Quasi-likelihood functions, generalized linear "
    "models, and the Gauss-Newton method. Biometrika 61, 439-447.",
    "Wilson 2020": "Wilson DJ (2020). Generalized mean p-values for combining dependent tests: "
    "comparison of generalized central limit theorem and robust risk analysis. Wellcome Open "
    "Research 5, 55.",
    "Yu et al. 2020": "Yu Y, Chatterjee S, Xu H (2020). Localising change points in piecewise "
    "polynomials of general degrees. arXiv:2007.09910; published in the Electronic Journal of "
    "Statistics, doi:10.1214/21-EJS1963.",
}
_VARIANCE = (
    "Changes of variance were sought in the normal scores of the differenced residuals, and tested "
    "at 5% with an allowance for the search."
)


def methods(views: Sequence[View], by: str = "") -> list[Block]:
    """Return the paragraph and its references, for one fit or for the groups of ``by``."""
    view = views[0]
    parts = [only_if(by, f"Each group of {by} was analysed on its own."), _model(view)]
    parts += [units.method(view), _search(views)]
    if not all(x.noiseless for x in views):
        added = only_if(any(x.adds_to_model for x in views), ", with any season and outliers")
        parts.append(f"The noise was modelled in each group{added}." if by else _noise(view))
        parts.append(_tests(views))
        parts.append(only_if(not by and variance_changes(view.analysis), _VARIANCE))
    if view.grows:
        parts.append(
            "Slopes are given as percent changes, and averaged with the segments' lengths as "
            "weights (Clegg et al. 2009)."
        )
    if by:
        parts.append(
            "The false discovery rate across groups was controlled at 5% (Benjamini and Hochberg "
            "1995)."
        )
    text = " ".join(filter(None, [*parts, f"The software was polycp {__version__}."]))
    return [Paragraph(text), References([x for key, x in _SOURCES.items() if key in text])]


def _model(view: View) -> str:
    design, family, order = view.design, view.scale.family, view.analysis.options.continuity
    text = f"We modelled {predictor(view)} as {shape(view)} between change points"
    text += only_if(view.sample.degree < 1, f" in {design.axis.name}")
    if order is not None:
        how = "as smoothly as the data allowed" if order == "auto" else f"in {joined_in(order)}"
        text += f", with the pieces joined {how}"
    method = (
        "least squares"
        if family.is_gaussian
        else f"{family.name.replace('poisson', 'Poisson')} regression"
    )
    text += f". The fit was by {method.replace('quasi', 'quasi-')}"
    text += only_if(family.name.startswith("quasi"), " (Wedderburn 1974)")
    extras = [f"{design.weights} as weights"] * bool(design.weights)
    extras += [f"the offset {name}" for name in design.offset_names]
    extras += [f"terms common to all segments ({design.fixed})"] * bool(design.fixed)
    return text + only_if(extras, f", with {listed(extras)}") + "."


def _search(views: Sequence[View]) -> str:
    view, options = views[0], views[0].analysis.options
    if view.known:
        return "The change points were fixed beforehand."
    # Groups differ in which steps ran, and the one with the most stands for them.
    fullest = max(views, key=lambda x: len(x.analysis.fit.steps))
    text = explanation(fullest, cited=True)
    if len({explanation(x, cited=True) for x in views}) > 1:
        text = f"The steps depended on the data; for {fullest.name} they were these. {text}"
    if options.continuity is not None and not options.knots_on_rows:
        text += " Knots could lie between rows (Hudson 1966)."
    if len({x.sample.min_size for x in views}) == 1:
        text += f" A segment had at least {counted(view.sample.min_size, 'observation')}."
    return text


def _noise(view: View) -> str:
    noise = view.analysis.noise
    allowed = ["uneven variance"] * noise.uneven
    allowed += [f"a season ({listed(noise.season.names)})"] * bool(noise.season.names)
    allowed += ["overdispersion"] * (not view.scale.family.is_gaussian)
    text = f"The likeliest model for the residuals was {noise.description}."
    if view.analysis.noise_option != "auto":
        text = f"The residuals were taken as {noise.description}."
    text += only_if(allowed, f" Tests and adjusted intervals also allowed for {listed(allowed)}.")
    count = len(noise.outliers)
    return text + only_if(count, f" The tests set aside {counted(count, 'outlier')}.")


def _tests(views: Sequence[View]) -> str:
    view, found = views[0], any(view.count for view in views)
    options = {x.analysis.noise_option for x in views}
    averaged = ""
    if options != {INDEPENDENT}:
        kinds = "independent, AR(1), ARMA and random walk noise"
        kinds = kinds if "auto" in options else "that kind of noise"
        averaged = (
            f" Its p-value was averaged over generalised least squares models of {kinds}, weighted "
            "by their posterior probabilities"
        )
    if view.known:
        test = "Each change had a planned F test at its given place"
        test += only_if(not averaged and view.scale.family.is_gaussian, " (Chow 1960)")
        return only_if(found, f"{test}.{averaged}{only_if(averaged, '.')}")
    text = (
        "A change was tested by F tests at all its possible places, combined by their harmonic "
        "mean p-value (Wilson 2020)"
        + only_if(view.scale.family.is_gaussian, ", with an allowance for heavy tails")
        + only_if(view.sample.is_lagged, ". F was reduced for the persistence of the lags")
        + f".{averaged}"
        + only_if(averaged, f", at prior odds of {ODDS:g} for each of the first two changes.")
        + " It was called confirmed if that p-value was at most 0.05."
    )
    intervals = f" Its {percent(view.level)} interval inverts a likelihood ratio test."
    return text + only_if(found, intervals)
