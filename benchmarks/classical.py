"""Check the null laws of supF, aveF, expF and OLS-CUSUM by simulation, and time the tests.

python -m benchmarks.classical [laws] [sizes] [times] [--runs 1000]
"""

import argparse
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.signal import lfilter

from benchmarks.common import repeat, show
from benchmarks.speed import timed
from polycp.inference import null_laws
from polycp.inference.classical import METHODS, classical_test
from polycp.sample import Sample
from polycp.trend.covariance import CovarianceRule

Row = dict[str, Any]
POINTS = 1000
#: Rows, degree, covariates, noise and cov_type.
MODELS = [
    (100, 0, 0, "iid", "nonrobust"),
    (500, 0, 2, "iid", "nonrobust"),
    (500, 0, 1, "weighted", "nonrobust"),
    (500, 0, 1, "ten rows a time", "nonrobust"),
    (500, 1, 0, "iid", "nonrobust"),
    (500, 3, 0, "iid", "nonrobust"),
    (100, 0, 1, "heteroscedastic", "HC0"),
    (100, 0, 1, "heteroscedastic", "HC3"),
    (500, 0, 1, "heteroscedastic", "HC0"),
    (500, 0, 0, "AR(1), 0.5", "HAC"),
]


def laws(runs: int, seed: int) -> Iterator[Row]:
    """Give each law's tail at the quantiles of 100 * ``runs`` simulated Brownian bridges."""
    rng = np.random.default_rng(seed)
    for k, trim in ((1, 0.15), (3, 0.05), (6, 0.3)):
        at = np.arange(round(trim * POINTS), POINTS - round(trim * POINTS) + 1)
        shares, draws = at / POINTS, []
        for _ in range(runs):
            walks = rng.normal(size=(100, k, POINTS)).cumsum(axis=2)
            q = ((walks[..., at - 1] - shares * walks[..., -1:]) ** 2).sum(axis=1)
            q /= at * (1 - shares)
            draws.append([q.max(axis=1), q.mean(axis=1), np.log(np.exp(q / 2).mean(axis=1))])
        tails = partial(null_laws.sup_tail, points=POINTS), null_laws.ave_tail, null_laws.exp_tail
        for method, tail, drawn in zip(METHODS, tails, np.hstack(draws), strict=False):
            found = {
                str(share): tail(np.quantile(drawn, 1 - share), k, shares)
                for share in (0.5, 0.05, 0.01, 0.001)
            }
            yield {"k": k, "trim": str(trim), "Test": method, **found}


def draw(rng: np.random.Generator, n: int, degree: int, covariates: int, noise: str) -> Sample:
    """Return a sample without a change."""
    t, x, y, weights = (
        np.arange(float(n)),
        rng.normal(size=(n, covariates)),
        rng.normal(size=n),
        None,
    )
    if noise == "weighted":
        weights = np.linspace(1, 5, n)
        y /= np.sqrt(weights)
    elif noise == "heteroscedastic":
        y *= 0.5 + np.abs(x[:, 0])
    elif noise == "ten rows a time":
        t //= 10
    elif noise == "AR(1), 0.5":
        y = lfilter([1.0], [1.0, -0.5], y)
    return Sample(t, y, degree, x, x[:, :0], weights, 1)


def sizes(runs: int, seed: int) -> Iterator[Row]:
    """Give the share of series without a change in which each test rejects at 5%."""
    for *model, cov_type in MODELS:
        rule = CovarianceRule(cov_type)
        # A model's laws are the same in every run, so aveF and expF need one critical value each.
        ave, exp = _critical_values(draw(np.random.default_rng(seed), *model), rule)
        trial = partial(_rejections, model=model, rule=rule, ave=ave, exp=exp)
        shares = repeat(trial, f"{model} {cov_type}", runs=runs, seed=seed).mean()
        names = ("Rows", "Degree", "Covariates", "Noise", "cov_type")
        yield dict(zip(names, (*model, cov_type), strict=True)) | dict(shares)


def _critical_values(sample: Sample, rule: CovarianceRule) -> list[float]:
    weight, k = np.cumsum(sample.root_weights**2), sample.n_coefficients
    shares = weight[classical_test(sample, rule, "supF").rows - 1] / weight[-1]
    return [
        brentq(lambda x, tail=tail: tail(x, k, shares) - 0.05, 1, 12, xtol=1e-3)
        for tail in (null_laws.ave_tail, null_laws.exp_tail)
    ]


def _rejections(
    rng: np.random.Generator, model: list[Any], rule: CovarianceRule, ave: float, exp: float
) -> dict[str, float]:
    sample = draw(rng, *model)
    sup = classical_test(sample, rule, "supF")
    return {
        "supF": sup.pvalue < 0.05,
        "supF, for the trend": np.nan
        if sup.trend_pvalue is None
        else float(sup.trend_pvalue < 0.05),
        "aveF": sup.values.mean() > ave,
        "expF": np.log(np.exp(sup.values / 2).mean()) > exp,
        "cusum": classical_test(sample, rule, "cusum").pvalue < 0.05,
    }


def times(runs: int, seed: int) -> Iterator[Row]:
    """Give the processor's seconds for supF on a line with one covariate."""
    for n in (1000, 10_000, 100_000):
        sample, row = draw(np.random.default_rng(seed), n, 1, 1, "iid"), {"Rows": n}
        for cov_type in ("nonrobust", "HC0", "HAC", "HC3")[: 4 if n <= 10_000 else 3]:
            test = partial(classical_test, sample, CovarianceRule(cov_type), "supF")
            row[cov_type] = timed(test)[0]
        yield row


def main() -> None:
    """Print the chosen tables."""
    parts = {"laws": laws, "sizes": sizes, "times": times}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="runs a cell (default 1000)")
    parser.add_argument("--seed", type=int, default=0, help="root seed (default 0)")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default all)")
    options = parser.parse_args()
    for name in options.parts or parts:
        show(name, parts[name](options.runs, options.seed), digits=4 if name == "laws" else 3)


if __name__ == "__main__":
    main()
