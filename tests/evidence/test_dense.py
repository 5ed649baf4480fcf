"""The p-values of docs/default.md, coded from that page with dense matrices, equal the package's.

The functions above the tests use nothing of polycp.
"""

from itertools import pairwise

import numpy as np
import pytest
from scipy import linalg, signal, stats
from scipy.special import logsumexp

ODDS, LAWS = 0.3, np.log([0.75, 0.15, 0.07, 0.03])


def models(n):
    """Return each kind's models, as a log prior and the inverse of a Cholesky factor."""
    u, v, lag = 1 - (1 + n / 50_000) / (200 * n), 1 - 1 / min(n, 1000), np.arange(1, n)

    def size(k):
        return round(k * (n / 100) ** 0.2)

    def steps(largest, k):
        return np.geomspace(min(8 / n, 0.3), largest, size(k))

    def share(a, b):
        return ((a + b) / (1 + a * b) - b) / (a - b)

    def mix(s, a, b):
        return (s * a**lag + (1 - s) * b**lag).real

    def walk(q):
        return q**2 / (q**2 + 1 - u**2)

    theta = np.linspace(-1.3, np.arcsin(1 - 1 / n), size(18))
    cycles = [r * np.exp(1j * w) for r in (0.6, 0.83, 0.93) for w in np.geomspace(0.24, 1.54, 7)]
    drifts = steps(1, 4) ** 2 * (1 + u * v) / ((1 - u * v) * (1 - v**2))
    families = [
        ("iid", 0.34, [0 * lag]),
        ("ar1", 0.30, [np.sin(x) ** lag for x in theta]),
        (
            "arma",
            0.06,
            [s * r**lag for r in (0.5, 0.78, 0.9, 0.96) for s in (0.15, 0.38, 0.62, 0.85)],
        ),
        ("arma", 0.05, [s * x * 0.001 ** (lag - 1) for s in (1, -1) for x in (0.28, 0.41, 0.48)]),
        ("arma", 0.05, [mix(share(r, r.conj()), r, r.conj()) for r in cycles]),
        ("arma", 0.02, [mix(share(a, b), a, b) for a in (0.65, 0.85) for b in (0.3, 0.6)]),
        ("random_walk", 0.05, [u**lag]),
        ("random_walk", 0.06, [walk(q) * u**lag for q in steps(2, 6)]),
        ("random_walk", 0.01, [mix(walk(q), u, r) for r in (0.45, 0.75) for q in steps(0.6, 2)]),
        (
            "random_walk",
            0.04,
            [mix(share(u, r), u, r) for r in np.sin(np.linspace(0.2, 1.4, size(8)))],
        ),
        ("random_walk", 0.02, [mix(1 - (1 - share(u, v)) * z / (1 + z), u, v) for z in drifts]),
    ]
    found = {}
    for kind, prior, grid in families:
        weights = (
            np.cos(theta) * np.where(theta < 0, 0.25, 1) if kind == "ar1" else np.ones(len(grid))
        )
        for weight, correlations in zip(prior * weights / weights.sum(), grid, strict=True):
            root = np.linalg.cholesky(linalg.toeplitz(np.r_[1, correlations]))
            found.setdefault(kind, []).append((np.log(weight), np.linalg.inv(root)))
    return found


def pieces(n, places, degrees):
    t, edges = np.arange(n), [0, *places, n]
    inside = [(t >= a) & (t < b) for a, b in pairwise(edges)]
    return np.column_stack(
        [x * (t / n) ** j for x, d in zip(inside, degrees, strict=True) for j in range(d + 1)]
    )


def rest(columns, values):
    basis = np.linalg.qr(columns)[0]
    return values - basis @ (basis.T @ values)


def quantile(values, p):
    return np.sort(values)[int(len(values) * p)]


def tails(e, y):
    """Return each law's log share of Λ before it is normalised, and its map to Gaussian scores."""
    sizes, resolution = (
        np.abs(e - quantile(e, 0.5)),
        np.diff(np.unique(y)).min() / np.sqrt(np.mean(np.diff(y) ** 2)),
    )
    s = max(quantile(sizes, 0.5) / 0.6745, quantile(sizes, 0.9) / 16, e.std() * min(resolution, 2))

    def law(c, twice):
        def scores(values):
            ratio = (values - quantile(values, 0.5)) / (c * s)
            z, slope = np.arcsinh(ratio), 1 / (c * s * np.sqrt(1 + ratio**2))
            return (
                (4 * np.arcsinh(z / 4), slope / np.sqrt(1 + (z / 4) ** 2)) if twice else (z, slope)
            )

        return scores

    laws = [lambda values: (values, np.ones(len(e))), law(2, False), law(1, False), law(0.4, True)]
    gains = [
        np.log(slope).sum() - len(e) * np.log(z.std() / e.std())
        for z, slope in (x(e) for x in laws)
    ]
    return LAWS + gains, laws


def score(y, top, model, places, degrees):
    """Return S, and the innovations."""
    (log_prior, white), n, x = model, len(y), pieces(len(y), places, degrees)
    q, e = white @ np.linalg.qr(pieces(n, [], [min(degrees)]))[0], rest(white @ x, white @ y)
    ratio = e @ e / (rest(pieces(n, [], [top]), y) ** 2).sum()
    fit = (
        np.log(np.diag(white)).sum()
        - (np.linalg.slogdet(q.T @ q)[1] + (n - q.shape[1]) * np.log(ratio)) / 2
    )
    price = (x.shape[1] + len(places)) * np.log(n) / 2 - min(len(places), 2) * np.log(ODDS)
    return log_prior + fit - price, e


def support(y, top, kind, places):
    """Return the subset of the places, and the degree, that a kind's models support."""
    found = []
    for d in range(top + 1):

        def scored(some, d=d):
            each = [score(y, top, model, some, [d] * (len(some) + 1)) for model in kind]
            return logsumexp([s for s, _ in each]), some, max(each, key=lambda pair: pair[0])[1]

        path = [scored(list(places))]
        while left := path[-1][1]:
            fewer = [scored(left[:k] + left[k + 1 :]) for k in range(len(left))]
            path.append(max(fewer, key=lambda each: each[0]))
        for s, some, e in path[int(np.argmax([x[0] for x in path])) :]:
            found.append((s + logsumexp(tails(e, y)[0]), some, d))
    return max(found, key=lambda x: x[0])[1:]


def in_one_model(y, top, model, others, degrees, own, least):
    """Return a model's log weight and p-value, by steps 1 to 5."""
    n, white, t = len(y), model[1], np.arange(len(y))
    segment = int(np.searchsorted(others, own))
    start, stop = [0, *others, n][segment : segment + 2]
    x, d, tries = white @ pieces(n, others, degrees), degrees[segment], n - 2 * least + 1
    (s, e), df = score(y, top, model, others, degrees), n - x.shape[1]
    forms = [list(range(d + 1)), *([j] for j in range(d + 1) if d)]
    priors = np.array([0.3, *[0.7 / (d + 1)] * (d + 1)] if d else [1.0])
    q = np.array([len(form) for form in forms])

    def terms(c):
        return rest(
            x, white @ (((t >= c) & (t < stop))[:, None] * np.vander((t - c) / n, d + 1, True))
        )

    def left(c, values):
        added = terms(c)
        return np.array([(rest(added[:, f], values) ** 2).sum() for f in forms]) / (values @ values)

    places = list(range(start + least, stop - least + 1))
    g = -df / 2 * np.log([left(c, e) for c in places])
    h = g + (1 - q / 2) * np.log1p(g)
    shares = np.exp(np.minimum(h - h[places.index(own)], 0)).sum(axis=0) / tries

    def p_value(values, factor=1.0):
        f = (1 / left(own, values) - 1) * (df - q) / q * factor
        mean = max((priors * shares / stats.f.sf(f, q, df - q)).sum(), 1)
        a = (1 - 1 / tries) * np.log(tries * mean) / mean
        return min((1 + a + a**2) / mean, 1) if g[places.index(own), 0] >= g[:, 0].max() / 2 else 1

    log_laws, laws = tails(rest(terms(own), e), y)
    p_values = []
    for number, law in enumerate(laws):
        z = law(e)[0]
        z = rest(x, z - z.mean()) if number else z
        resid = rest(terms(own), z)
        fitted, sigma = z - resid, np.sqrt(np.mean(resid**2))
        skewness = np.mean(resid**3) / sigma**3
        skewness = np.sign(skewness) * max(abs(skewness) - 2 * np.sqrt(6 / n), 0)
        k = skewness * (fitted**3).sum() / (sigma * (fitted**2).sum())
        p_values.append(p_value(z, 2 * ((1 + k) * np.log1p(k) - k) / k**2 if k > 0 else 1))
    bayes = 1 / (p_value(e) * (1 - np.log(p_value(e))))
    weight = s + logsumexp(log_laws) + np.log1p((ODDS if len(others) < 2 else 1) * bayes)
    return weight, np.exp(log_laws - logsumexp(log_laws)) @ p_values


def evidence(y, top, places):
    """Return each kind's weight and p-value, for each change: shape (changes, kinds, 2)."""
    found = np.empty((len(places), 4, 2))
    for column, kind in enumerate(models(len(y)).values()):
        kept, beyond = support(y, top, kind, places)
        for row, own in enumerate(places):
            others, results = [c for c in kept if c != own], []
            for d in range(top + 1):
                degrees = [beyond] * (len(others) + 1)
                degrees[np.searchsorted(others, own)] = d
                results += [
                    in_one_model(y, top, m, others, degrees, own, 2 * top + 2) for m in kind
                ]
            weights, p_values = np.transpose(results)
            found[row, column] = logsumexp(weights), np.exp(weights - logsumexp(weights)) @ p_values
    found[..., 0] = np.exp(found[..., 0] - logsumexp(found[..., 0], axis=1, keepdims=True))
    return found


@pytest.mark.parametrize(
    ("degree", "levels", "phi", "skewed"),
    [
        (0, [0, 1.5], 0.0, False),
        (1, [0, 4], 0.6, False),
        (0, [0, 3], 0.0, True),
        (1, [0, 4, 1], 0.0, False),
    ],
)
def test_the_page_gives_the_packages_evidence(degree, levels, phi, skewed):
    import polycp

    rng = np.random.default_rng(len(levels) + degree)
    noise = rng.exponential(size=36) ** 1.5 if skewed else rng.normal(size=36)
    y = signal.lfilter([1], [1, -phi], noise) + np.repeat(levels, 36 // len(levels))
    options = {"n_changepoints": len(levels) - 1, "season": None, "outliers": "keep"}
    result = polycp.fit(f"y ~ poly(t, {degree})", {"t": np.arange(36), "y": y}, **options)
    expected = evidence(y, degree, result.indices.tolist())
    table = result.evidence()
    assert table["p_value"].min() < 0.05
    np.testing.assert_allclose(table["weight"], expected[..., 0].ravel(), atol=0.003)
    np.testing.assert_allclose(table["p_value"], expected[..., 1].ravel(), rtol=0.01)
    np.testing.assert_allclose(
        result.changepoint_tests()["p_value"], expected.prod(axis=2).sum(axis=1), rtol=0.01
    )
