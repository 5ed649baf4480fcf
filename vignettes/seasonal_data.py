# %% [markdown]
# # Seasons, holidays, outliers and wandering noise
#
# A yearly cycle, one wild value or a slow drift can each hide a change, or pass for one. The
# default allows for all three.
#
# ## A step that a season hides
#
# These simulated monthly sales have a strong season and one typing error. They step up by 6 in
# July 2020.

# %% alt="Monthly sales with a yearly cycle, a marked outlier and a small step in July 2020"
import holidays
import numpy as np
import pandas as pd

import polycp

k = np.arange(120)
shop = pd.DataFrame({"date": pd.period_range("2015-01", periods=len(k), freq="M")})
shop["sales"] = np.random.default_rng(0).normal(100 + 15 * np.sin(np.pi * k / 6) + 6 * (k >= 66), 2)
shop.loc[20, "sales"] = 160
result = polycp.fit("sales ~ poly(date, 0)", shop)
result.plot()

# %%
print(result.changepoints.astype(str).tolist(), result.season, result.outliers.tolist())
step = result.jumps(adjust=True)
step[["jump", "conf_low", "conf_high"]].round(1)

# %% [markdown]
# The season and the outlier count in the search and in `adjust=True`. `coef()` and
# `segments[k].ols` remain the regressions that you wrote, on all the rows. To see the season's
# coefficients, put it in the model yourself: terms in `fixed` are common to all segments.

# %%
own = polycp.fit("sales ~ poly(date, 0)", shop.drop(20), fixed="C(month(date))")
own.fixed_effects()[["term", "estimate", "std_error"]].head(3)

# %% check
assert result.changepoints.astype(str).tolist() == ["2020-07"]
assert (result.season, result.outliers.tolist()) == ([12], [20])
assert step["conf_low"].item() < 6 < step["conf_high"].item()
assert own.changepoints.tolist() == result.changepoints.tolist()

# %% [markdown]
# ## Daily data with holidays
#
# These simulated orders fall at weekends, in the last week of each year and on American public
# holidays. They step up by 8 in March 2022, and a year later the noise doubles. Dates that recur
# are found from the data. Holidays that move must be named, by a country's code or as dates.

# %% alt="Four years of daily orders with weekly and holiday dips, and one step in March 2022"
date = pd.date_range("2020-01-01", "2023-12-31")
closed = date.isin(pd.to_datetime(list(holidays.country_holidays("US", years=range(2020, 2024)))))
usual = 100 - 20 * (date.day_of_week >= 5) - 15 * ((date.month == 12) & (date.day >= 24))
mean = usual - 40 * closed + 8 * (date >= "2022-03-01")
orders = np.random.default_rng(1).normal(mean, np.where(date < "2023-03-01", 3, 6))
daily = polycp.fit("orders ~ poly(date, 0)", {"date": date, "orders": orders}, holidays="US")
print(daily, daily.noise.season.names, sep="\n")
daily.plot()

# %% [markdown]
# The forecast knows that Thanksgiving falls on 28 November in 2024.

# %%
thanksgiving = daily.forecast(366).loc["2024-11-27":"2024-11-29"]
thanksgiving[["mean", "obs_ci_lower", "obs_ci_upper"]].round(1)

# %% [markdown]
# A change of variance is a finding of its own, and no change of the mean.

# %%
louder = daily.variance_changes()
louder.drop(columns=["index", "p_value"]).round({"sd_before": 1, "sd_after": 1})

# %% alt="The residuals, whose band of two standard deviations doubles in March 2023"
daily.plot("variance")

# %% check
assert daily.n_changepoints == 1
assert abs(daily.changepoints[0] - pd.Timestamp("2022-03-01")).days <= 1
assert daily.noise.season.names == ("weekly", "recurring dates", "holidays")
assert thanksgiving["mean"].round(-1).tolist() == [110, 70, 110]
assert louder["lower"].item() <= pd.Timestamp("2023-03-01") <= louder["upper"].item()

# %% [markdown]
# ## A series that wanders
#
# Carbon dioxide at Mauna Loa has a season too, and it stays above or below any line for years.
# BIC takes the noise as independent, and cuts the series at every turn.

# %%
weekly = polycp.datasets.co2().dropna()
co2 = weekly.groupby(weekly["date"].dt.to_period("M"))["co2"].mean().reset_index()
model = polycp.Model("co2 ~ date", co2)
by_bic, default = model.fit(penalty="bic"), model.fit()
print(f"changes by BIC: {by_bic.n_changepoints}; by default: {default.n_changepoints}")
print(default.noise.description, *default.cautions, sep="\n")

# %% alt="Monthly carbon dioxide, with straight lines through the yearly cycle"
default.plot()

# %% [markdown]
# Straight lines with changes can stand in for a smooth curve. Before you give a change a cause,
# see whether it survives a higher degree. Here a quadratic needs none.

# %%
table = default.compare(degrees=[2, 3], folds=0)
table[["model", "n_changepoints", "best"]]

# %% [markdown]
# A forecast follows the trend, the season and the noise, and assumes no further change.

# %%
ahead = default.forecast(12)[["mean", "obs_ci_lower", "obs_ci_upper"]]
ahead.iloc[[0, 4, 8]].round(1)

# %% [markdown]
# [Screening](../docs/screening.md) has the methods and the options, and
# [the default](../docs/default.md) has the noise's models.

# %% check
assert by_bic.n_changepoints > 70 > 5 > default.n_changepoints
assert default.noise.wanders
assert table.set_index("model").at["degree 2", "n_changepoints"] == 0
assert ahead["mean"].idxmax().month == 5
