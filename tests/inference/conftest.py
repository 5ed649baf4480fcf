import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def series():
    """Make a series on [0, 1] from changes ``(time, order, size)``."""

    def make(changes, n=200, *, seed=0, sigma=1.0, phi=0.0, grid="even"):
        rng = np.random.default_rng(seed)
        t = {
            "even": np.arange(n) / n,
            "uneven": np.sort(rng.random(n)),
            "tied": np.arange(n) // 2 * 2 / n,
        }[grid]
        noise = rng.normal(size=n)
        for i in range(1, n if phi else 0):
            noise[i] += phi * noise[i - 1]
        y = 1 + t + sum(size * (t >= at) * (t - at) ** order for at, order, size in changes)
        extra = {"x": rng.normal(size=n), "w": rng.uniform(0.5, 2, n)}
        return pd.DataFrame({"t": t, "y": y + sigma * noise, **extra})

    return make


@pytest.fixture(scope="session")
def spline_rss():
    """Regress on truncated powers: a joined fit, or with order -1 a separate one."""

    def rss(data, degree, knots, orders, *, weighted=False, covariate=False):
        t = data["t"].to_numpy()
        columns = [t**power for power in range(degree + 1)]
        for knot, order in zip(knots, orders, strict=True):
            columns += [(t >= knot) * (t - knot) ** power for power in range(order + 1, degree + 1)]
        if covariate:
            columns += [(t >= knot) * data["x"].to_numpy() for knot in (-1, *knots)]
        root = np.sqrt(data["w"].to_numpy()) if weighted else np.ones(len(t))
        x, y = np.column_stack(columns) * root[:, None], data["y"].to_numpy() * root
        return float(((y - x @ np.linalg.lstsq(x, y, rcond=None)[0]) ** 2).sum())

    return rss
