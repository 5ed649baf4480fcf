# %% [markdown]
# # Evaluating an intervention
#
# A safety rule came into force in January 2021. By how much did it cut admissions? This is an
# interrupted time series ([Lopez Bernal, Cummins and Gasparrini 2017](../docs/sources.md)): the
# trend before a known date is carried on, and compared with what followed.
#
# The data are simulated, so that we can check the answers. Admissions rise by 1 a month, peak each
# winter and have AR(1) noise. The rule takes off 60 at once, and 1.5 more in each later month.

# %%
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import polycp

rng, k = np.random.default_rng(1), np.arange(108)
effect = np.where(k >= 72, -60 - 1.5 * (k - 72), 0)
noise = lfilter([1], [1, -0.5], rng.normal(0, 10, len(k)))
data = pd.DataFrame({"month": pd.period_range("2015-01", periods=len(k), freq="M")})
data["admissions"] = (500 + k + 30 * np.cos(2 * np.pi * k / 12) + effect + noise).round()

# %% [markdown]
# ## Give the date
#
# With `changepoints=` there is no search, so the test pays for none. It is valid only if you chose
# the date without looking at the data. The season and the autocorrelation need no option.

# %%
result = polycp.fit("admissions ~ month", data, changepoints=["2021-01"])
result.summary()

# %% alt="Monthly admissions, which fall from January 2021 below the old trend carried on"
result.plot("impact")

# %% [markdown]
# ## The change in level and in slope
#
# Order 0 is the level and order 1 the slope, per month. Report the adjusted intervals. The textbook
# ones, which `lm()` would give for this formula, take the season and the autocorrelation for
# independent noise.

# %%
jumps = result.jumps(adjust=True)
jumps[["order", "jump", "std_error", "conf_low", "conf_high", "p_value"]]

# %% [markdown]
# ## How many admissions were avoided?
#
# `impact()` averages the gap between the two trends, in admissions a month and in percent. `total`
# is its sum. The old trend grows less sure the further it is carried, so the first year's interval
# is the narrower.

# %%
impacts = pd.concat({"first year": result.impact(until="2021-12"), "all three": result.impact()})
impacts.droplevel(1)[["effect", "conf_low", "conf_high", "percent", "total"]].round(1)

# %%
print(f"true effects: {effect[72:84].mean():.1f} and {effect[72:].mean():.1f}")

# %% check
assert result.season == [12]
assert (jumps["conf_low"] < [-60, -1.5]).all()
assert (jumps["conf_high"] > [-60, -1.5]).all()
truth = [effect[72:84].mean(), effect[72:].mean()]
assert ((impacts["conf_low"] < truth) & (impacts["conf_high"] > truth)).all()
assert np.diff(impacts["conf_high"] - impacts["conf_low"]) > 0

# %% [markdown]
# ## Two checks of the design
#
# A search that is not told the date should find it, and no other. And a placebo date, in the years
# before the rule, should show nothing.

# %%
searched = polycp.fit("admissions ~ month", data)
searched.changepoint_intervals()[["estimate", "lower", "upper"]]

# %%
before = data["month"] < "2021-01"
placebo = polycp.fit("admissions ~ month", data, subset=before, changepoints=["2019-01"])
print(placebo.test())

# %% check
assert searched.changepoints.tolist() == result.changepoints.tolist()
assert placebo.test().pvalue > 0.05

# %% [markdown]
# Neither check shows that the rule was the cause: anything else that began that month has the same
# signature. A series that the rule did not touch, as a term in `fixed=`, helps to tell.
#
# ## What comes next
#
# The forecast follows the new trend, the season and the noise. It assumes no further change.

# %%
result.forecast(3)[["mean", "obs_ci_lower", "obs_ci_upper"]].round()

# %% [markdown]
# For small counts, add [`family="poisson"`](../docs/counts.md). If the effect can only build up
# gradually, add `continuity=0`. [Effects](../docs/effects.md) has the method.
