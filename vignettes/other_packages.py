# %% [markdown]
# # Coming from strucchange, segmented or ruptures
#
# The outputs quoted here are those of strucchange 1.5-3, segmented 1.6-2 and ruptures 1.1.10.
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
# | `bp$breakpoints` | `model.fit(penalty="bic", refine=False).indices` |
# | `breakpoints(bp, breaks = 2)` | `model.fit(n_changepoints=2, refine=False)` |
# | `summary(bp)`, `plot(bp)` | `result.path()`, `result.plot("path")` |
# | `coef(bp)` | `result.segments[k].ols.params` |
# | `confint(bp)` | `result.changepoint_intervals()` |
# | `sctest(y ~ t, type = "supF")` | `result.test()` |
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
assert two.indices.tolist() == [28, 83]

# %% [markdown]
# Four things differ by default. polycp sorts the rows by time. Its least segment is twice the
# coefficients, not 15% of the rows. Its penalty allows for autocorrelation. And it moves each
# change to the best split near it, which `refine=False` skips. The intervals and the test are
# other methods, so their numbers differ: see [inference](../docs/inference.md).
#
# ## segmented
#
# segmented joins its lines. polycp lets them jump unless you give `continuity=`, and needs no
# starting values.
#
# | segmented | polycp |
# |---|---|
# | `segmented(lm(y ~ t), ~ t, npsi = 2)` | `fit("y ~ t", data, n_changepoints=2, continuity=0)` |
# | `segmented(lm(y ~ t + x), ~ t)` | the same with `fixed="x"`: one effect of `x` throughout |
# | `fit$psi` | `result.knots` |
# | `slope(fit)` | `result.tidy()`, or `result.tidy(adjust=True)` |
# | `confint(fit)` | `result.changepoint_intervals()` |
# | `davies.test(...)` | `result.test()` |
#
# ```r
# fit <- segmented(lm(log(cpi) ~ t, macro), ~ t, npsi = 2)
# fit$psi[, "Est."]        #> 1971.126 1983.466
# slope(fit)$t[, "Est."]   #> 0.025277 0.082452 0.029143
# deviance(fit)            #> 0.1399515
# ```

# %%
macro = polycp.datasets.macrodata()
joined = polycp.fit("log(cpi) ~ t", macro, n_changepoints=2, continuity=0)
print(joined.knots.to_numpy().round(3))
print(joined.coef()["slope"].to_numpy().round(6))
print(round(joined.rss, 7))

# %% [markdown]
# The knots agree to within a row. polycp keeps a knot on a row unless one between rows fits
# significantly better, so its RSS can be a little higher. The intervals differ far more. segmented
# takes the noise as independent, and puts the first knot between 1970.75 and 1971.50. These
# residuals are close to a random walk; polycp allows for that, and its intervals span years.

# %%
intervals = joined.changepoint_intervals()
intervals[["estimate", "lower", "upper"]]

# %% check
assert abs(joined.knots.to_numpy() - [1971.126138, 1983.465720]).max() < 0.25
assert 0 <= joined.rss - 0.1399515 < 1e-3
assert joined.noise.phi > 0.9
assert intervals["upper"].iloc[0] - intervals["lower"].iloc[0] > 2

# %% [markdown]
# ## ruptures
#
# | ruptures | polycp |
# |---|---|
# | `model="l2"` | `"y ~ 1"` |
# | `model="linear"`, on the columns `y, 1, t` | `"y ~ t"` |
# | `Pelt(..., jump=1).fit(y).predict(pen=p)` | `fit(..., penalty=p, refine=False)` |
# | `Dynp(..., jump=1).fit(y).predict(n_bkps=2)` | `fit(..., n_changepoints=2, refine=False)` |
# | `display(y, bkps)` | `result.plot()` |
#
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
result = polycp.fit("y ~ 1", {"y": nile["volume"].to_numpy()}, penalty=150_000, refine=False)
[*result.indices.tolist(), result.nobs]

# %% check
assert result.indices.tolist() == [28]

# %% [markdown]
# polycp looks for changes in the mean of one response. For changes in variance or distribution,
# or in several series at once, stay with ruptures.
