"""The flags for several units, and for the tables that compare them."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import polycp


@pytest.fixture
def sites(data):
    table = pd.concat(
        data.assign(site=k, y=data.y.sample(frac=1, random_state=k).to_numpy() + k * data.y)
        for k in (1, 2, 3)
    )
    table.to_csv("sites.csv", index=False)
    return table


def test_unit_control_and_baseline(run, sites):
    flags = "--unit site --control 1 --control 2 --changepoints 30,41 --baseline first"
    printed = run(f"fit sites.csv 'y ~ t' {flags} --table impact=-").out
    result = polycp.fit("y ~ t", sites, unit="site", control=[1, 2], changepoints=[30, 41])
    assert_allclose(
        pd.read_csv(io.StringIO(printed)).total_low, result.impact(baseline="first").total_low
    )


def test_compare_trends(run, sites):
    command = "fit sites.csv 'y ~ t' --by site --table compare_trends=- --group 3"
    expected = polycp.fit_many("y ~ t", sites, by="site").compare_trends(3, 1)
    assert_allclose(pd.read_csv(io.StringIO(run(f"{command} --group 1").out)), expected)
    assert "two fitted groups" in run(command).err
