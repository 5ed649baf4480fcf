import io
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib import colors, dates, pyplot
from matplotlib.figure import Figure

import polycp
from polycp.present.plots import KINDS, canvas
from polycp.present.plots.svg import as_svg


@pytest.fixture
def ax():
    return Figure().add_subplot()


def line(ax, label):
    return next(x for x in ax.lines if x.get_label() == label).get_xydata()


def test_every_kind_draws_for_every_fit(any_result):
    figure = Figure()
    for kind in KINDS:
        options = (
            {"comparison": any_result.compare(degrees=[], folds=0)} if kind == "compare" else {}
        )
        ax = figure.add_subplot()
        assert any_result.plot(kind, ax=ax, **options) is ax
        assert ax.has_data() or ax.texts, kind
        assert ax.get_xlabel()
        assert np.isfinite(ax.axis()).all()
    assert not pyplot.get_fignums()


def test_the_fit_shows_the_data_the_means_and_the_interval(nile, ax):
    nile.plot(ax=ax)
    np.testing.assert_array_equal(line(ax, "data"), polycp.datasets.nile())
    curve = line(ax, "fit")
    expected = [[1871, 1097.75], [1898, 1097.75], [1899, 849.972], [1970, 849.972]]
    gap = np.isnan(curve[:, 1]).argmax()
    np.testing.assert_allclose(curve[[0, gap - 1, gap + 1, -1]], expected, atol=1e-3)
    assert line(ax, "change")[0, 0] == 1899
    shaded, interval = ax.collections[-1].get_paths(), nile.changepoint_intervals().iloc[0]
    ends = shaded[0].vertices[:, 0].min(), shaded[-1].vertices[:, 0].max()
    assert ends == (interval.lower - 0.5, interval.upper + 0.5)


def test_wide_plausible_sets_are_bars_clear_of_the_data(series, ax):
    polycp.fit("noise ~ t", series, n_changepoints=2).plot(ax=ax)
    foot = min(
        path.vertices[:, 1].min() for bars in ax.collections[1:] for path in bars.get_paths()
    )
    low, high = ax.get_ylim()
    assert low + foot * (high - low) > series["noise"].max()


def test_a_joined_curve_is_unbroken_and_is_the_prediction(series, ax):
    result = polycp.fit(
        "y ~ poly(t, 2)", series, changepoints=[60.5, 130], continuity=0, outliers="keep"
    )
    t, y = line(result.plot(ax=ax), "fit").T
    drawn = ~np.isnan(y)
    assert drawn[:-1].all()
    np.testing.assert_allclose(y[drawn], result.predict(t[drawn]), rtol=1e-9)


@pytest.mark.parametrize("make", [pd.date_range, pd.period_range])
def test_dates_are_matplotlibs_so_that_users_can_draw_on_them(series, ax, make):
    data = series.assign(t=make("2020-01-01", periods=200, freq="D"))
    polycp.fit("y ~ t", data, changepoints=["2020-03-01"]).plot(ax=ax)
    assert line(ax, "change")[0, 0] == pytest.approx(dates.date2num(np.datetime64("2020-03-01")))


def test_a_long_series_is_thinned_but_keeps_its_extremes(ax):
    y = np.random.default_rng(0).normal(size=50_000)
    spikes = {777: 40.0, 20_001: -30.0, 20_500: 12.0, 49_999: 9.0}
    y[list(spikes)] = list(spikes.values())
    polycp.fit("y ~ t", {"t": np.arange(len(y)), "y": y}, changepoints=[]).plot(ax=ax)
    drawn = dict(line(ax, "data").tolist())
    assert len(drawn) < 5000
    assert spikes.items() <= drawn.items()


def test_the_autocorrelations_are_statsmodels(nile, ax):
    from statsmodels.tsa.stattools import acf

    bars = nile.plot("acf", ax=ax).lines[1].get_ydata()[1::3]
    np.testing.assert_allclose(bars, acf(nile.resid, nlags=len(bars))[1:], atol=1e-12)


def test_labels_are_not_read_as_mathematics(series):
    name = r"$\nonsense{$ a_b"
    ax = polycp.fit(f"`{name}` ~ t", series.rename(columns={"y": name})).plot()
    ax.figure.savefig(io.BytesIO(), format="svg")
    pyplot.close(ax.figure)
    assert ax.get_ylabel() == name


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("width", [3.3, 6.7])
def test_a_reports_figure_has_room_for_its_labels(hostile, width):
    drawn = []

    def draw(ax):
        drawn.append(hostile.plot(ax=ax))
        ax.get_legend().remove()

    as_svg(draw, width, 2.5)
    figure = drawn[0].figure
    box = figure.get_tightbbox()
    assert min(box.x0, box.y0, width - box.x1, 2.5 - box.y1) >= 0
    assert not figure.legends[0].get_window_extent().overlaps(drawn[0].get_tightbbox())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "pie"}, "kind must be one of"),
        ({"kind": "profile", "change": 1}, "no change 1"),
        ({"kind": "coef", "term": "levl"}, "Did you mean 'level'"),
        ({"change": 0}, "goes with kind='profile'"),
        ({"ax": [1]}, "one matplotlib Axes"),
    ],
)
def test_bad_options_are_named_and_leave_no_figure(nile, options, message):
    with pytest.raises(polycp.OptionError, match=message):
        nile.plot(**options)
    assert not pyplot.get_fignums()


# Dichromats' vision as maps of linear RGB (Viénot, Brettel and Mollon, 1999).
@pytest.mark.parametrize(
    "vision",
    [
        [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.004, -0.004, 1]],
        [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]],
    ],
    ids=["protanopia", "deuteranopia"],
)
def test_colours_stay_apart_for_colour_blind_readers(vision):
    def distance(*pair):
        first, second = (
            np.clip(vision @ colors.to_rgba_array(x)[0, :3] ** 2.2, 0, 1) for x in pair
        )
        return np.linalg.norm(first ** (1 / 2.2) - second ** (1 / 2.2))

    palette = combinations((canvas.DATA, canvas.FIT, canvas.CHANGE, "white"), 2)
    assert min(distance(*pair) for pair in palette) > 0.2 > distance("#c04040", "#707030")


def test_a_band_that_would_cover_all_the_data_is_left_out(nile, ax):
    prices = polycp.fit("log(cpi) ~ date", polycp.datasets.macrodata())
    assert "95% band" not in prices.plot(ax=ax).get_legend_handles_labels()[1]
    assert "95% band" in nile.plot(ax=ax).get_legend_handles_labels()[1]
