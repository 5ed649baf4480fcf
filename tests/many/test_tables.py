import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import polycp
from polycp.many import fit_many


@pytest.mark.parametrize(
    "name",
    [
        "glance",
        "coef",
        "tidy",
        "jumps",
        "rate_bounds",
        "changepoint_intervals",
        "changepoint_tests",
    ],
)
def test_a_table_is_the_groups_tables_under_their_keys(shops, name):
    results = fit_many("y ~ t", shops, by="shop")
    table = getattr(results, name)()
    assert table.columns[0] == "shop"
    for shop, result in results.items():
        own = getattr(result, name)().rename_axis(columns=None)
        own = own.reset_index(drop=own.index.name is None)
        part = table[table["shop"] == shop].drop(columns="shop").reset_index(drop=True)
        assert_frame_equal(part, own)


def test_changepoints_keep_their_type_when_no_group_changes(shops):
    shops["t"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(shops["t"], "D")
    table = fit_many("y ~ t", shops, by="shop").changepoints
    assert table["shop"].tolist() == ["east", "north", "west"]
    assert table["index"].tolist() == [30, 20, 45]
    assert table["changepoint"].dt.strftime("%m-%d").tolist() == ["01-31", "01-21", "02-15"]
    none = fit_many("y ~ t", shops, by="shop", n_changepoints=0).changepoints
    assert none.empty
    assert none.dtypes.equals(table.dtypes)


def test_slopes_in_different_units_say_so(shops):
    days = shops["t"] * np.where(shops["shop"] == "flat", 365, 1)
    shops["t"] = pd.Timestamp("1950-01-01") + pd.to_timedelta(days, "D")
    results = fit_many("y ~ t", shops, by="shop")
    for table in (results.coef(), results.tidy()):
        assert (table["unit"] == np.where(table["shop"] == "flat", "year", "day")).all()


def test_a_key_may_have_the_name_of_one_of_our_columns(shops):
    results = fit_many("y ~ t", shops.rename(columns={"shop": "segment"}), by="segment")
    assert results.coef().iloc[:3, :2].to_dict("list") == {
        "segment": ["east", "east", "flat"],
        "segment_": [0, 1, 0],
    }


def test_rows_come_back_in_the_callers_order(shops):
    shops.index = shops.index % 5
    results = fit_many("y ~ t", shops, by="shop")
    table = results.augment()
    assert_frame_equal(table[list(shops)], shops)
    flat = table[table["shop"] == "flat"]
    line = np.polyval(np.polyfit(flat["t"], flat["y"], 1), flat["t"])
    np.testing.assert_allclose(flat["fitted"], line, atol=1e-10)
    np.testing.assert_allclose(results.predict(shops), table["fitted"], atol=1e-10)


def test_rows_without_a_fitted_group_predict_nan(shops):
    results = fit_many("y ~ t", shops, by="shop")
    with pytest.warns(polycp.PolycpWarning, match="2 predictions are NaN.*'south'"):
        predicted = results.predict({"shop": ["south", "east", None], "t": [5, 5, 5]})
    assert predicted.isna().tolist() == [True, False, True]


def test_apply_takes_values_rows_and_tables(shops):
    results = fit_many("y ~ t", shops, by="shop", fixed="I(t %% 2)")
    assert results.apply(lambda fit: fit.n_changepoints)["value"].tolist() == [1, 0, 1, 1]
    assert list(results.apply(lambda fit: {"n": fit.nobs, "rss": fit.rss})) == ["shop", "n", "rss"]
    assert results.fixed_effects()["shop"].tolist() == list(results)


def test_a_table_that_fails_for_one_group_keeps_the_others(shops):
    results = fit_many("y ~ t", shops[(shops["shop"] != "flat") | (shops["t"] < 9)], by="shop")
    with pytest.warns(polycp.PolycpWarning, match="1 of 4 groups are left out. In 'flat'"):
        table = results.apply(lambda fit: fit.compare(degrees=[], changepoints=[20], folds=0))
    assert table["shop"].unique().tolist() == ["east", "north", "west"]
    with pytest.raises(polycp.OptionError, match="level"):
        results.tidy(level=95)
