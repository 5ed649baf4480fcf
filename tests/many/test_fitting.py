import datetime
import gc
import inspect
import pickle
import tracemalloc
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_series_equal

import polycp
from polycp.many import fit_many

TRUTH = {"east": [30], "flat": [], "north": [20], "west": [45]}


def changes(results):
    return {key: result.changepoints.tolist() for key, result in results.items()}


def test_each_group_has_its_own_changes(shops):
    before = shops.copy()
    results = fit_many("y ~ t", shops, by="shop")
    assert list(changes(results).items()) == list(TRUTH.items())
    assert repr(results) == "<polycp.ManyResults: y ~ t, 4 groups fitted, 3 with changes>"
    assert results.failures.empty
    assert results.warnings.empty
    assert_frame_equal(shops, before)


def test_the_options_are_those_of_fit():
    own = dict(inspect.signature(fit_many).parameters)
    assert own.pop("by").kind == own.pop("n_jobs").kind == inspect.Parameter.KEYWORD_ONLY
    assert own == dict(inspect.signature(polycp.fit).parameters)


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "bic", "min_size": 0.4, "weights": "w"},
        {"n_changepoints": 2, "refine": False, "cov_type": "HAC", "maxlags": 7},
        {"changepoints": [25], "continuity": 0, "noise": "ar1", "fixed": "w", "order_by": "t"},
    ],
)
def test_results_equal_those_one_by_one(shops, options):
    shops["w"] = 1.0 + shops["t"] % 3
    results = fit_many("y ~ t", shops, by="shop", **options)
    for shop, rows in shops.groupby("shop"):
        alone = polycp.fit("y ~ t", rows, **options)
        assert_frame_equal(results[shop].tidy(), alone.tidy(), check_exact=True)
        assert_frame_equal(results[shop].glance(), alone.glance(), check_exact=True)
        assert_series_equal(results[shop].resid, alone.resid, check_exact=True)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_give_the_same_results_and_see_the_callers_variables(shops, backend):
    degree, unit = 1, 10.0

    def scaled(values):
        return values / unit

    shops.loc[shops.index[shops["shop"] == "west"][0], "y"] = np.nan
    formula = "scaled(y) ~ poly(t, degree) + scaled(t %% 2)"
    with pytest.warns(polycp.MissingDataWarning):
        serial = fit_many(formula, shops, by="shop")
    with joblib.parallel_config(backend), pytest.warns(polycp.MissingDataWarning):
        parallel = fit_many(formula, shops, by="shop", n_jobs=2)
    assert parallel.glance()["degree"].tolist() == [degree] * 4
    assert_frame_equal(parallel.tidy(), serial.tidy(), check_exact=True)
    assert_series_equal(parallel.predict(shops), serial.predict(shops), check_exact=True)
    assert parallel.warnings["shop"].tolist() == ["west"]
    assert parallel["east"].segments[0].ols.nobs == 30


def test_a_failed_group_is_listed_and_loses_nothing_else(shops):
    short = pd.DataFrame({"shop": "new", "t": [0, 1], "y": [1.0, 2.0]})
    broken = pd.DataFrame({"shop": "broken", "t": range(9), "y": np.inf})
    with pytest.warns(polycp.PolycpWarning, match="2 of 6 groups could not be fitted.*'broken'"):
        results = fit_many("y ~ t", pd.concat([short, shops, broken]), by="shop")
    assert changes(results) == TRUTH
    reasons = results.failures.set_index("shop")["reason"]
    assert "infinite" in reasons["broken"]
    assert "Too few rows" in reasons["new"]
    assert "new" not in results
    with pytest.raises(KeyError, match="Too few rows"):
        results["new"]
    with pytest.raises(KeyError, match="Did you mean 'north'"):
        results["nort"]


def test_an_error_of_any_kind_costs_only_its_group(shops, monkeypatch):
    def fit(formula, rows, **options):
        if rows["shop"].iloc[0] == "flat":
            raise MemoryError("no room")
        return polycp.fit(formula, rows, **options)

    monkeypatch.setattr("polycp.many.fitting.fit", fit)
    with pytest.warns(polycp.PolycpWarning, match="1 of 4 groups"):
        results = fit_many("y ~ t", shops, by="shop")
    assert results.failures.to_numpy().tolist() == [["flat", "MemoryError: no room"]]


def test_warnings_come_once_and_point_at_the_caller(shops):
    shops.loc[(shops["t"] == 3) & (shops["shop"] != "flat"), "y"] = np.nan
    with pytest.warns(polycp.MissingDataWarning, match="3 of 4 groups") as caught:
        results = fit_many("y ~ t", shops, by="shop")
    assert [item.filename for item in caught] == [__file__]
    assert results.warnings["shop"].tolist() == ["east", "north", "west"]
    assert results.warnings["warning"].str.startswith("Dropped 1 of 60 rows").all()


def test_rows_without_a_key_are_counted_or_refused(shops):
    shops.loc[shops["t"] < 2, "shop"] = None
    with pytest.warns(polycp.MissingDataWarning, match="8 of 240 rows .* no value of 'shop'"):
        assert changes(fit_many("y ~ t", shops, by="shop")) == TRUTH
    with pytest.raises(polycp.DataError, match="8 of 240 rows"):
        fit_many("y ~ t", shops, by="shop", missing="raise")


@pytest.mark.parametrize(
    ("formula", "options", "error", "message"),
    [
        ("y ~ t", {"by": "shp"}, polycp.DataError, "Did you mean 'shop'"),
        ("y ~ t", {"by": []}, polycp.OptionError, "by must be the name"),
        ("y ~ t", {"by": None}, polycp.OptionError, "by must be the name"),
        ("y ~ t", {"by": np.zeros(240)}, polycp.OptionError, "by must be the name"),
        ("y ~ t", {"by": "lists"}, polycp.DataError, "numbers, text or dates"),
        ("y ~ t", {"by": "empty"}, polycp.DataError, "No groups are left"),
        ("y ~ t", {"n_jobs": 0}, polycp.OptionError, "n_jobs"),
        ("y ~ t", {"n_jobs": 1.5}, polycp.OptionError, "n_jobs"),
        ("y ~ t", {"penalty": 3, "n_changepoints": 1}, polycp.OptionError, "conflict"),
        ("y ~ t", {"continuity": 1}, polycp.OptionError, "^continuity=1 conflicts"),
        ("y ~ t", {"weights": "nothing"}, polycp.DataError, "^weights names"),
        ("y ~ (t", {}, polycp.FormulaError, "never closed"),
        ("log(y - 99) ~ t", {}, polycp.DataError, "None of the 4 groups"),
    ],
)
def test_bad_input_is_refused(shops, formula, options, error, message):
    data = shops.assign(lists=[[1]] * len(shops), empty=np.nan)
    with pytest.raises(error, match=message):
        fit_many(formula, data, **{"by": "shop", **options})


def test_keys_may_be_several_columns_index_levels_dates_or_categories(shops):
    day = datetime.date(2020, 1, 31)
    shops = shops.assign(day=day, shop=pd.Categorical(shops["shop"], ["unused", *reversed(TRUTH)]))
    results = fit_many("y ~ t", shops.set_index("shop"), by=["shop", "day"])
    assert list(changes(results).items()) == [((k, day), TRUTH[k]) for k in reversed(TRUTH)]
    assert results.by == ["shop", "day"]


def test_a_dot_leaves_out_the_key(shops):
    shops["shop"] = shops["shop"].map({name: k for k, name in enumerate(TRUTH)})
    results = fit_many("y ~ .", shops, by="shop")
    assert list(changes(results).values()) == list(TRUTH.values())
    assert_frame_equal(results.augment()[list(shops)], shops)


def test_an_iterator_of_changes_serves_every_group(shops):
    results = fit_many("y ~ t", shops.to_dict("list"), by="shop", changepoints=iter([12]))
    assert changes(results) == {shop: [12] for shop in TRUTH}


def test_results_survive_pickling(shops):
    results = fit_many("y ~ t", shops, by="shop")
    assert_frame_equal(pickle.loads(pickle.dumps(results)).tidy(), results.tidy())


def test_one_bar_covers_all_groups(shops, capsys):
    fit_many("y ~ t", shops, by="shop", progress=True)
    shown = capsys.readouterr()
    assert "Fitting groups" in shown.err
    assert "Searching" not in shown.err
    assert not shown.out


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(["a", "a", "b", "b", "c", None]), min_size=1, max_size=25))
def test_every_row_is_accounted_for(keys):
    data = pd.DataFrame({"key": ["a", "a", *keys]})
    data["y"] = np.sin(np.arange(len(data)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", polycp.PolycpWarning)
        results = fit_many("y ~ 1", data, by="key", penalty=1.0)
    sizes = data["key"].value_counts()
    assert {key: result.nobs for key, result in results.items()} == sizes[sizes > 1].to_dict()
    assert set(results.failures["key"]) == set(sizes.index[sizes == 1])
    assert results.augment().index.equals(data.index[data["key"].isin(list(results))])


@pytest.mark.parametrize("options", [{}, {"fixed": "C(t % 2)"}])
def test_results_hold_memory_in_proportion_to_their_rows(options):
    t = np.tile(np.arange(500), 4)
    y = np.random.default_rng(0).normal(size=len(t)) + 5 * (t > 200)
    data = pd.DataFrame({"id": np.repeat(range(4), 500), "t": t, "y": y})
    fit_many("y ~ t", data.head(500), by="id", **options).apply(polycp.Results.path)
    tracemalloc.start()
    try:
        results = fit_many("y ~ t", data, by="id", **options)
        results.apply(polycp.Results.path)
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 600 * len(data)


def test_groups_that_travel_together_keep_their_own_rows():
    sizes = np.random.default_rng(0).integers(2, 9, size=70)
    sizes[30] = 25_000
    data = pd.DataFrame({"id": np.repeat(range(70), sizes)}).sample(frac=1, random_state=0)
    results = fit_many("y ~ 1", data.assign(y=data["id"] * 1.0), by="id", changepoints=[])
    assert [result.nobs for result in results.values()] == sizes.tolist()
    np.testing.assert_allclose(results.coef()["level"], range(70), atol=1e-9)


def test_a_backend_that_cannot_stream_its_results(shops):
    with joblib.parallel_config("multiprocessing"):
        assert changes(fit_many("y ~ t", shops, by="shop", n_jobs=2)) == TRUTH
