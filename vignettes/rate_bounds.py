# %% [markdown]
# # What the rate bounds say, and what they don't
#
# Yu, Chatterjee and Xu (arXiv:2007.09910) prove how the error in a change's position scales with
# the signal, the noise and the number of rows. Their constants are unknown, and polycp sets them
# to 1. So the bounds are **rates, not confidence intervals**.
#
# Take a line with a jump of 2 and then a kink, where the slope rises by 20. Time runs from 0 to 1.

# %% alt="Simulated data with a jump at one third and a kink at two thirds; the kink is less sure"
import numpy as np
import pandas as pd

import polycp
from polycp import simulate, theory

signal = simulate.Signal(600, indices=[200, 400], jumps=[[2, 0], [0, 20]])
result = polycp.fit("y ~ t", signal.sample(random_state=1), n_changepoints=2)
result.plot()

# %%
result.rate_bounds()

# %% [markdown]
# | Column | Meaning |
# |---|---|
# | `spacing` | Δ, the rows in the shorter segment beside the change |
# | `order`, `kind` | The derivative that locates it: 0 for a jump, 1 for a kink |
# | `kappa`, `rho` | Its size κ, with time on [0, 1], and its strength ρ, which also counts Δ |
# | `initial_rate`, `final_rate` | The error's rate in rows, after the search and after refinement |
# | `lower_bound` | No estimator has a better rate |
# | `smooth_lower_bound` | The same if the lower derivatives are known to be continuous |
# | `detectable` | Whether ρ reaches the theory's threshold, and the adjusted p is at most 0.05 |
#
# ## They say which changes are hard to place
#
# The kink is plain to see, yet its rate is many times the jump's. Near a kink the two lines
# almost agree, so moving it costs little.
#
# ## They say what more data would buy
#
# `theory.rate_bounds` needs no data, so it can plan a study. Sampling the same period more densely
# leaves a jump's error at a row or so. A kink's error grows as n^(2/3) in rows, so in time it
# shrinks only as n^(-1/3): eight times the data to halve it.

# %%
sizes = [200, 1600, 12800]
plans = [theory.rate_bounds(n, indices=[n // 2], jumps=[[0, 20]]) for n in sizes]
plan = pd.concat(plans).set_axis(pd.Index(sizes, name="n"))
plan = plan[["final_rate", "lower_bound", "smooth_lower_bound"]]
plan.assign(lower_bound_in_time=plan["lower_bound"] / sizes).round(3)

# %% [markdown]
# ## They do not give the error itself
#
# Here is the mean error in rows over 40 simulations of that kink, beside the rates. The errors grow
# with n much as the rates do, but no rate is the error. Joining the pieces, which is right here,
# places the kink better, but not as well as its bound with a constant of 1 would suggest.


# %%
def mean_error(n, **options):
    kink = simulate.Signal(n, indices=[n // 2], jumps=[[0, 20]])
    samples = (kink.sample(random_state=seed) for seed in range(40))
    fits = (polycp.fit("y ~ t", x, n_changepoints=1, noise="iid", **options) for x in samples)
    return np.mean([abs(fit.indices[0] - n // 2) for fit in fits])


errors = plan.head(2).assign(
    error=[mean_error(n) for n in sizes[:2]],
    error_joined=[mean_error(n, continuity=0) for n in sizes[:2]],
)
errors.round(1)

# %% [markdown]
# For a statement about your own data, use the intervals, whose
# [coverage is measured](../docs/coverage.md).

# %%
result.changepoint_intervals()

# %% [markdown]
# ## `detectable` is not a test
#
# It compares an estimated strength with a threshold whose constant is unknown. Whether a change is
# real is a question for `changepoint_tests()`. Before the data are in, the theory does tell you
# when to give up: below a strength of σ², no method can place a change consistently.

# %%
weak = theory.rate_bounds(200, indices=[100], jumps=[[0, 0.15]])
weak[["rho", "detectable", "infeasible"]]

# %% [markdown]
# The theory also assumes evenly spaced times and independent, light-tailed noise. With uneven
# times or autocorrelation, read a fit's rates as a rough guide only.

# %% check
rates = result.rate_bounds()
assert rates["order"].tolist() == [0, 1]
assert rates["final_rate"].iloc[1] > 5 * rates["final_rate"].iloc[0]
assert 2.5 < errors["error"].iloc[1] / errors["error"].iloc[0] < 6
assert (errors["error_joined"] < errors["error"]).all()
assert (errors["error_joined"] > errors["smooth_lower_bound"]).all()
assert weak["infeasible"].all()
