# %% [markdown]
# # An intervention with a control and a phase-in
#
# Five hospitals adopted a discharge rule over four months from January 2021, and five did not. How
# many bed-days did it save? Demand rose everywhere that same winter, so the treated hospitals' own
# past is the wrong comparison. This is a comparative interrupted time series.
#
# The data are simulated, so that we can check the answers. All hospitals share a trend, a season,
# slow swings and a rise of 12. Each has its own level and AR(1) noise. The rule takes off 20 on
# average, more in some hospitals than in others.

# %%
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import polycp

rng, k = np.random.default_rng(1), np.arange(72)
shared = 0.2 * k + 5 * np.cos(2 * np.pi * k / 12) + 12 * (k >= 36)
shared += lfilter([1], [1, -0.8], rng.normal(0, 2, len(k)))
own = rng.normal(200, 8, (10, 1)) + lfilter([1], [1, -0.4], rng.normal(0, 2, (10, len(k))))
effect = np.outer(np.r_[rng.normal(-20, 3, 5), np.zeros(5)], np.clip((k - 36) / 4, 0, 1))
data = pd.DataFrame(
    {
        "hospital": np.repeat(list("ABCDEFGHIJ"), len(k)),
        "month": np.tile(pd.period_range("2018-01", periods=len(k), freq="M"), 10),
        "days": (shared + own + effect).ravel(),
    }
)

# %% [markdown]
# ## Name the units and the controls
#
# `unit=` gives each hospital its level, and `control=` takes off what the untreated ones did. Two
# joined changes make the phase-in: a ramp from January to May.

# %%
design = {"unit": "hospital", "changepoints": ["2021-01", "2021-05"], "continuity": 0}
result = polycp.fit("days ~ month", data, control=list("FGHIJ"), **design)
result.summary()

# %% alt="Ten hospitals as thin lines; the five treated ones fall below the controls in early 2021"
result.plot()

# %% [markdown]
# The summary first says whether the two groups moved in parallel before the rule. If they had not,
# the controls would be a poor guide to what the treated hospitals would have done.
#
# ## What lasts after the phase-in
#
# By default `impact()` carries on the segment just before each change. After a ramp that would be
# the ramp itself, falling for ever, and polycp warns of it. `baseline="first"` carries on the trend
# from before the rule. `effect` is for one hospital in one month, and `total` is for all the
# treated hospitals over the segment.

# %%
impact = result.impact(baseline="first")
impact[["effect", "conf_low", "conf_high", "total", "total_low", "total_high"]].round(1)

# %%
print(f"true total after the phase-in: {effect[:, 40:].sum():.0f}")

# %% [markdown]
# ## Without the controls
#
# The treated hospitals alone mix the rule with the swings in demand. Their interval allows for
# those, and is several times as wide.

# %%
alone = polycp.fit("days ~ month", data, subset=data["hospital"] < "F", **design)
alone.impact(baseline="first")[["effect", "conf_low", "conf_high"]].round(1)

# %% check
lasting = impact.iloc[1]
assert lasting["conf_low"] < -20 < lasting["conf_high"] < 0
assert lasting["total_low"] < effect[:, 40:].sum() < lasting["total_high"]
assert "may have been parallel" in " ".join(str(result.summary()).split())
without = alone.impact(baseline="first").iloc[1]
assert without["conf_high"] - without["conf_low"] > 3 * (lasting["conf_high"] - lasting["conf_low"])

# %% [markdown]
# The intervals allow for hospitals that respond differently, so they are for the mean effect in
# hospitals like these. [Several units](../docs/units.md) has the method.
