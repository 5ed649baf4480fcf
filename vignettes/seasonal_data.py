# %% [markdown]
# # Seasonal and autocorrelated data, with dates
#
# Carbon dioxide at Mauna Loa rises and falls each year, and a high month tends to follow a high
# month. Both can pass for changes. We take the monthly means, with the month as a period.

# %%
import polycp

weekly = polycp.datasets.co2().dropna()
co2 = weekly.groupby(weekly["date"].dt.to_period("M"))["co2"].mean().reset_index()
co2.head(3)

# %% [markdown]
# ## The season left out
#
# BIC takes the noise as independent, and cuts the series at every turn of the season. The default
# does not, but the season swamps the smaller changes, and it says so.

# %%
by_bic = polycp.fit("co2 ~ date", co2, penalty="bic")
plain = polycp.fit("co2 ~ date", co2)
print(f"changes by BIC: {by_bic.n_changepoints}; by default: {plain.n_changepoints}")
print(*plain.cautions, sep="\n")

# %% alt="The residuals' autocorrelations, which swing with a period of 12 months"
plain.plot("acf")

# %% [markdown]
# ## The season as fixed terms
#
# Every term of the formula may change at each change point. Terms in `fixed` are common to all
# segments. `month(date)` takes the month from the dates, and `C()` makes it a factor.

# %% alt="Monthly carbon dioxide, with a trend of a few straight lines through the yearly cycle"
model = polycp.Model("co2 ~ date", co2, fixed="C(month(date))")
result = model.fit()
result.plot()

# %%
result.changepoint_intervals()[["estimate", "lower", "upper"]].assign(kind=result.kinds)

# %% [markdown]
# Results keep the type of the dates. Slopes are per step of a period, here a month, so twelve
# times the slope is the rise in ppm a year. It has more than doubled.

# %%
yearly = 12 * result.coef()["slope"]
yearly.round(2).tolist()

# %% [markdown]
# `fixed_effects()` has the season, as differences from January. May is the peak.

# %%
season = result.fixed_effects()
season[["term", "estimate", "std_error"]]

# %% [markdown]
# ## Autocorrelation
#
# Even without the season, the residuals stay above or below the trend for months. The default
# models that as AR(1) noise, and raises the penalty and widens the intervals to match. Taking the
# noise as independent turns its swings into changes.

# %%
independent = model.fit(noise="iid")
print(f"{result.noise.kind}, phi = {result.noise.phi:.2f}: {result.n_changepoints} changes")
print(f"iid: {independent.n_changepoints} changes")

# %% alt="The residuals in time, in slow swings about zero"
result.plot("residuals")

# %% [markdown]
# ## Lines, or a curve?
#
# Straight lines with changes can also stand in for a smooth curve. Before you give a change a
# cause, see whether it survives a higher degree.

# %%
table = result.compare(degrees=[2, 3], folds=0)
table.assign(at=[" ".join(map(str, x)) for x in table["changepoints"]])[["model", "bic_ar1", "at"]]

# %% [markdown]
# With quadratics, the changes of the 1960s and 1970s go: they were the steady speeding up. The
# pause of the early 1990s stays.
#
# ## Prediction
#
# New dates get the last segment's trend and their own month's effect. The intervals are the
# textbook ones. They take the noise as independent and assume that no further change comes, so
# here they are too narrow.

# %%
result.get_prediction({"date": ["2002-01", "2002-05", "2002-09"]})

# %% [markdown]
# With `fixed`, the search alternates between the changes and the common terms, so it may end at a
# local optimum. [The penalty](../docs/penalty.md) has the details.

# %% check
assert by_bic.n_changepoints > 70 > 3 > plain.n_changepoints
assert any("season" in caution for caution in plain.cautions)
assert 2 < yearly.iloc[-1] / yearly.iloc[0] < 2.8
assert season.loc[season["estimate"].idxmax(), "term"].endswith("5]")
assert independent.n_changepoints > 2 * result.n_changepoints
assert {x.year // 10 for x in result.changepoints} == {196, 197, 199}
assert all(1990 <= x.year <= 1993 for x in table.set_index("model").at["degree 2", "changepoints"])
assert table.set_index("model").at["degree 2", "n_changepoints"] == 1
