"""Each option is stated once, and goes with every other one or is refused with the reason."""

import inspect
import pickle
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import polycp
from polycp.options import OF_THE_MODEL, OPTIONS

TAKERS = {
    polycp.fit: list(OPTIONS),
    polycp.fit_many: list(OPTIONS),
    polycp.Model: list(OF_THE_MODEL),
    polycp.Model.fit: [name for name in OPTIONS if name not in OF_THE_MODEL],
}


@pytest.mark.parametrize(
    ("function", "names"), TAKERS.items(), ids=lambda x: getattr(x, "__qualname__", "")
)
def test_signatures_and_help_follow_the_options(function, names):
    parameters = inspect.signature(function).parameters
    keywords = {name: x.default for name, x in parameters.items() if x.kind is x.KEYWORD_ONLY}
    for name in ("by", "n_jobs", "progress"):
        keywords.pop(name, None)
    assert keywords == {name: OPTIONS[name].default for name in names}
    assert all(x.kind is not x.VAR_KEYWORD for x in parameters.values())
    assert [name for name in parameters if name not in function.__doc__] in ([], ["self"])


# Each setting has the option's name first; a second entry is what it cannot do without.
RELEASED = [
    *({"min_size": 8}, {"weights": "w"}, {"fixed": "x"}, {"refine": False}, {"cov_type": "HC1"}),
    *({"penalty": 30.0}, {"penalty": "bic"}, {"penalty": "cv"}, {"n_changepoints": 1}),
    *({"changepoints": ["2020-01-31"]}, {"continuity": 0}, {"continuity": "auto"}),
]
ADDED = [
    *({"penalty": "strict"}, {"noise": "arma"}, {"noise": "random_walk"}, {"season": 7}),
    *({"outliers": "keep"}, {"degrees": [1, 0]}, {"between": ("2020-01-20", "2020-02-10")}),
    *({"min_size": "10D"}, {"knots_on_rows": True, "continuity": 0}, {"family": "poisson"}),
    {"subset": np.arange(60) % 11 > 0},
    *({"holidays": "US"}, {"degrees": "auto"}),
]
PAIRS = [
    a | b
    for a, b in [*combinations(ADDED, 2), *((a, b) for a in ADDED for b in RELEASED)]
    if not a.keys() & b.keys()
]
CONFLICTS = [
    {"degrees", "penalty"},
    {"n_changepoints", "penalty"},
    {"changepoints", "penalty"},
    {"between", "changepoints"},
    {"knots_on_rows", "changepoints"},
]


def name_of(options):
    return ",".join(k if np.ndim(value) else f"{k}={value}" for k, value in options.items())


@pytest.fixture(scope="module")
def rising():
    """Daily counts that rise for 30 days, and then stay level."""
    rng, t = np.random.default_rng(5), np.arange(60)
    counts = np.exp(6 + 0.03 * np.minimum(t, 30) + rng.normal(0, 0.04, 60)).round()
    columns = {"y": counts, "x": rng.normal(size=60), "w": rng.uniform(0.8, 1.2, 60)}
    return pd.DataFrame({"day": pd.date_range("2020-01-01", periods=60), **columns})


@pytest.mark.parametrize("options", PAIRS, ids=name_of)
def test_two_options_work_together_or_are_refused_by_name(rising, options):
    family = options.get("family", "gaussian")
    formula = "log(y) ~ day" if family == "gaussian" else "y ~ day"
    if options.get("penalty") == 30.0 and family == "gaussian":
        options = options | {"penalty": 0.1}
    conflicts = CONFLICTS
    if options.get("degrees") == "auto":
        conflicts = [{"degrees", "continuity"}, {"degrees", "family"}]
        conflicts += [{"degrees", "penalty"}] * (options.get("penalty") in ("bic", "cv"))
    if conflict := next((names for names in conflicts if names <= options.keys()), None):
        with pytest.raises(polycp.OptionError) as refusal:
            polycp.fit(formula, rising, **options)
        assert all(name in str(refusal.value) for name in conflict)
        return
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = pickle.loads(pickle.dumps(polycp.fit(formula, rising, **options)))
        rates, sizes = result.apc(), result.jumps(adjust=True)
        interval = result.changepoint_intervals()
    assert min(abs(result.knots - pd.Timestamp("2020-01-31"))) < pd.Timedelta("9D")
    assert (interval["lower"] <= interval["estimate"]).all()
    assert (interval["estimate"] <= interval["upper"]).all()
    # Cross-validation tends to add changes, and a random walk is drawn with its bends.
    if options.get("penalty") != "cv" and options.get("noise") != "random_walk":
        assert_allclose(np.log1p(rates["apc"] / 100) / 365.25, [0.03, 0], atol=0.007)
        assert sizes["conf_low"][1] < sizes["jump"][1] < min(sizes["conf_high"][1], 0)
    kept = result.fittedvalues.notna()
    assert kept.sum() == result.nobs == np.sum(options.get("subset", np.ones(60)))
    assert_allclose(result.predict(rising)[kept], result.fittedvalues[kept], rtol=1e-7)
    if options.get("degrees") == "auto":
        assert (result.coef()["slope"] == 0).tolist() == (result.degrees == 0).tolist()
    elif "degrees" in options:
        assert result.coef()["slope"][1] == 0
    if "knots_on_rows" in options:
        assert result.knots.isin(rising["day"]).all()
    if "season" in options:
        assert result.season == [7]
    if "noise" in options:
        assert result.noise.kind == options["noise"]
