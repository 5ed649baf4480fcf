# %% [markdown]
# # Coming from strucchange, segmented or ruptures
#
# The outputs quoted here are those of strucchange 1.5-3, segmented 1.6-2 and ruptures 1.1.10.
# `other_packages.R`, beside this page, prints those of R.
#
# ## Positions: the off-by-one
#
# The Nile's flow is high for 28 years, up to 1898, and low from 1899.
#
# | | Reports | Meaning |
# |---|---|---|
# | polycp | `indices` `[28]`, `changepoints` `[1899]` | First row of the new segment, from 0 |
# | strucchange | `breakpoints` 28, `breakdates` 1898 | Last row of the old segment, from 1 |
# | ruptures | `[28, 100]` | Each segment's end, excluded, from 0; the last is n |
# | segmented | `psi` | The time at which the lines meet, often between rows |
#
# So the positions are the same numbers, but **strucchange's date is one row earlier**. No change
# is an empty array here, `NA` in strucchange and `[n]` in ruptures.
#
# ## strucchange
#
# | strucchange | polycp |
# |---|---|
# | `bp <- breakpoints(y ~ t, h = 0.15)` | `model = polycp.Model("y ~ t", data, min_size=0.15)` |
# | `bp$breakpoints` | Of the fits with 0, 1, ... changes, that with the least `.bic`; see below |
# | `breakpoints(bp, breaks = 2)` | `model.fit(n_changepoints=2, refine=False)` |
# | `summary(bp)` | Each count's `.rss`. `result.path()` has the counts that some penalty gives |
# | `coef(bp)` | `result.segments[k].ols.params` |
# | `confint(bp)` | `result.changepoint_intervals()`, by another method |
# | `sctest(y ~ t, type = "supF")` | `result.test(method="supF")`; also `"aveF"` and `"expF"` |
# | `sctest(y ~ t, type = "OLS-CUSUM")` | `result.test(method="cusum")` |
# | `Fstats(..., from = 0.1)`, `plot(...)` | `trim=0.1`, `result.plot("supF")` |
# | `Fstats(..., vcov. = )` with `vcovHC(type = "HC0")` | `cov_type="HC0"` in the fit |
# | `monitor(mefp(...))` | `result.monitor(newdata)`, by [another method](../docs/monitoring.md) |
# | `breakfactor(bp)` | `result.augment()["segment"]` |
#
# ```r
# bp <- breakpoints(Nile ~ 1, h = 15)
# breakpoints(bp, breaks = 2)$breakpoints
# #> [1] 28 83
# ```

# %%
import polycp

nile = polycp.datasets.nile()
model = polycp.Model("volume ~ poly(year, 0)", nile, min_size=15)
two = model.fit(n_changepoints=2, refine=False)
print(two.indices, two.changepoints.tolist())
print("strucchange's dates:", [int(segment.end) for segment in two.segments[:-1]])

# %% check
import numpy as np

assert two.indices.tolist() == [28, 83]
rss = [model.fit(n_changepoints=count, refine=False).rss for count in range(6)]
assert np.allclose(rss, [2835156.75, 1597457.19, 1552923.62, 1538096.51, 1507888.48, 1659993.50])
assert np.allclose([x.ols.params.iloc[0] for x in two.segments], [1097.75, 836.145455, 894.705882])
assert two.augment()["segment"].value_counts(sort=False).tolist() == [28, 55, 17]

# %% [markdown]
# strucchange chooses the count by BIC, with a variance for each count. `penalty="bic"` is one
# penalty for all counts, which often agrees but need not. This is strucchange's own rule:
#
# ```r
# breakpoints(realint ~ t, data = macro, h = 0.15)$breakpoints     #> 87 142
# sctest(realint ~ t, data = macro, type = "supF")$statistic       #> 141.8592
# sctest(realint ~ t, data = macro, type = "OLS-CUSUM")$statistic  #> 2.331238
# ```

# %%
macro = polycp.datasets.macrodata()
model = polycp.Model("realint ~ t", macro, min_size=0.15)
fits = [model.fit(n_changepoints=count, refine=False) for count in range(6)]
best = min(fits, key=lambda fit: fit.bic)
print(best.indices)
print(best.test(method="supF"))
print(round(best.test(method="cusum").statistic, 6))

# %% check
assert best.indices.tolist() == [87, 142]
found = [best.test(method=name).statistic for name in ("supF", "aveF", "expF", "cusum")]
assert np.allclose(found, [141.859174, 24.7830898, 66.0153253, 2.33123796])
assert np.isclose(model.fit(cov_type="HC0").test(method="supF").statistic, 135.210173)
for formula, theirs in {
    "unemp ~ 1": [63, 111, 143, 173],
    "unemp ~ t": [45, 92, 127, 169],
    "infl ~ 1": [56, 91],
    "infl ~ t": [91],
    "realint ~ 1": [56, 87, 117, 172],
}.items():
    model = polycp.Model(formula, macro, order_by="t", min_size=0.15)
    fits = [model.fit(n_changepoints=count, refine=False) for count in range(6)]
    assert min(fits, key=lambda fit: fit.bic).indices.tolist() == theirs

# %% [markdown]
# Four things differ by default. polycp sorts the rows by time. Its least segment is twice the
# coefficients, not 15% of the rows. It keeps the changes that a test confirms, allowing for
# autocorrelation. And it moves each change to the best split near it, which `refine=False` skips.
# The intervals and the plain `test()` are [other methods](../docs/inference.md), so their numbers
# differ. For lags and the classical tests, see [regressions](../docs/regressions.md).
#
# ## segmented
#
# segmented joins its lines. It iterates from starting values, and restarts from bootstrap samples
# to get out of local optima. polycp joins them if you give `continuity=0`. Its search is exhaustive
# [within limits](../docs/joins.md#the-search), and local beyond them; `result.exact` says which.
# Below, `...` stands for `data, continuity=0`.
#
# | segmented | polycp |
# |---|---|
# | `segmented(lm(y ~ t), ~ t, npsi = 2)` | `fit("y ~ t", ..., n_changepoints=2)` |
# | `selgmented(lm(y ~ t), ~ t)` | `fit("y ~ t", ...)`, whose rule may choose another count |
# | `segmented(lm(y ~ t + x), ~ t)` | `fixed="x"`: one effect of `x` throughout |
# | `segmented(lm(y ~ 1), ~ t)` | `degrees=[0, 1]`: flat, then a line |
# | `segmented(lm(y ~ t - 1), ~ t)` | `fit("y ~ t - 1", ...)`: through the origin |
# | `segmented(glm(y ~ t, poisson), ~ t)` | `family="poisson"` |
# | `fit$psi`, `confint(fit)` | `result.knots`, `result.changepoint_intervals()` |
# | `slope(fit)` | `result.tidy(adjust=True)`, which allows for the estimated knots |
# | `slope(fit, APC = TRUE)` | `result.apc()` |
# | `100 * aapc(fit, exp.it = TRUE)` | `result.aapc()`. Without `exp.it`, theirs is a mean slope |
# | `davies.test(...)` | `result.test()` with `noise="iid"`: another test of the same hypothesis |
#
# ```r
# fit <- segmented(lm(log(cpi) ~ t, macro), ~ t, npsi = 2)
# fit$psi[, "Est."]        #> 1971.126 1983.466
# slope(fit)$t[, "Est."]   #> 0.025277 0.082452 0.029143
# deviance(fit)            #> 0.1399515
# aapc(fit, exp.it = TRUE) #> 0.04210285
# confint(fit)             #> 1970.75 to 1971.50, and 1983.12 to 1983.81
# ```

# %%
model = polycp.Model("log(cpi) ~ t", macro)
joined = model.fit(n_changepoints=2, continuity=0)
print(joined.knots.to_numpy().round(3))
print(joined.coef()["slope"].to_numpy().round(6))
print(round(joined.rss, 7), joined.exact)

# %% [markdown]
# segmented stopped just short of this optimum. Its knots, passed as known changes, give its RSS:

# %%
theirs = model.fit(changepoints=[1971.126138, 1983.465720], continuity=0)
print(round(theirs.rss, 7), theirs.aapc()["aapc"].round(6).item())

# %% [markdown]
# segmented's interval is the estimate plus or minus two standard errors, in independent noise.
# polycp's holds the times that an F test accepts, so it need not be symmetric. With `noise="iid"`
# the two are of a similar size.

# %%
ends = ["estimate", "lower", "upper"]
plain = model.fit(n_changepoints=2, continuity=0, noise="iid").changepoint_intervals()
plain[ends].round(2)

# %% [markdown]
# But prices wander about these lines for years on end. The default allows for that, and finds that
# the data say little about when the bends came.

# %%
intervals = joined.changepoint_intervals()
intervals[ends].round(2)

# %% check
assert joined.exact
assert joined.rss < theirs.rss
assert abs(theirs.rss - 0.1399515) < 1e-7
assert np.allclose(theirs.apc()["apc"], [2.5599, 8.5947, 2.9572], atol=1e-4)
assert np.isclose(theirs.aapc()["aapc"].item(), 4.21028527)
data, one = macro.assign(u=macro["t"] - 1959), {"continuity": 0, "n_changepoints": 1}
for fit, knot, deviance in (
    (polycp.fit("log(cpi) ~ t", data, fixed="unemp", **one), 1991.891103, 0.958316731),
    (polycp.fit("realgovt ~ poly(u, 1)", data, degrees=[0, 1], **one), 16.4785575, 859158.1513),
    (polycp.fit("round(cpi) ~ t", data, family="poisson", **one), 1988.362872, 55.4107148),
):
    assert abs(fit.knots[0] - knot) < 1e-4
    assert np.isclose(fit.deviance, deviance)
origin = polycp.fit("realgdp ~ u - 1", data, order_by="u", continuity=0, changepoints=[2.525])
assert np.isclose(origin.rss, 93221762.238)
assert (plain["upper"] - plain["lower"]).between(0.5, 2).all()
assert (intervals["upper"] - intervals["lower"] > 5).all()

# %% [markdown]
# ## ruptures
#
# | ruptures | polycp |
# |---|---|
# | `model="l2"` | `"y ~ 1"` |
# | `model="linear"`, on the columns `y, 1, t` | `"y ~ t"` |
# | `Pelt(..., jump=1).fit(y).predict(pen=p)` | `fit(..., penalty=p)` |
# | `Dynp(..., jump=1).fit(y).predict(n_bkps=2)` | `fit(..., n_changepoints=2)` |
# | `display(y, bkps)` | `result.plot()` |
#
# On the right, `...` includes `min_size=2, refine=False`: two rows are ruptures' least segment.
# A number given as `penalty` is in the units of ruptures' `pen`; leave it out, and polycp chooses
# it. ruptures tries only every fifth position unless `jump=1`. polycp always tries all.
#
# ```text
# >>> rpt.Pelt(model="l2", jump=1).fit(volume).predict(pen=150_000)
# [28, 100]
# >>> rpt.Pelt(model="l2").fit(volume).predict(pen=150_000)
# [30, 100]
# ```

# %%
data, same = {"y": nile["volume"].to_numpy(), "t": range(100)}, {"min_size": 2, "refine": False}
result = polycp.fit("y ~ poly(t, 0)", data, penalty=150_000, **same)
[*result.indices.tolist(), result.nobs]

# %% check
assert result.indices.tolist() == [28]
for formula, options, theirs in (
    ("y ~ poly(t, 0)", {"penalty": 60_000}, [10, 19, 28, 37, 40, 45, 47, 83, 95]),
    ("y ~ t", {"penalty": 60_000}, [6, 9, 19, 28, 37, 42, 47, 68, 93]),
    ("y ~ poly(t, 0)", {"n_changepoints": 2}, [19, 28]),
    ("y ~ t", {"n_changepoints": 3}, [28, 42, 47]),
):
    assert polycp.fit(formula, data, **options, **same).indices.tolist() == theirs

# %% [markdown]
# polycp looks for changes in the mean of one response. For changes in variance or distribution,
# or in several series at once, stay with ruptures.
