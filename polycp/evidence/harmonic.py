"""The p-value of a change that was searched for, under single models of the noise.

Each place and form of the change has an F test. Their harmonic mean p-value (Wilson 2020) allows
for the search whatever their dependence, so the same formula serves every model.
"""

import math
from dataclasses import dataclass

import numpy as np

from polycp.evidence.persistence import persistence_factor
from polycp.evidence.scan import Scan, orthonormalised
from polycp.noise.gls import ROUNDING, log_f_tail, log_sum, normalised
from polycp.noise.tails import Tails, skewness_factor
from polycp.sample import Floats

#: The prior weight of a change in all the terms. Changes in one term alone share the rest.
ALL_TERMS = 0.3
#: A place that explains less than this share of what the best does is not the change's own.
OWN_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Outcome:
    """For each model, the test of a change at one place.

    Attributes
    ----------
    log_p : ndarray
        The log p-value, averaged over the laws of the tails.
    log_bayes : ndarray
        The log Bayes factor for the change that the plain Gaussian p-value stands for.
    log_tails : ndarray
        What heavy tails add to the model's log marginal likelihood.
    statistic : ndarray
        F for a change in all the terms.
    """

    log_p: Floats
    log_bayes: Floats
    log_tails: Floats
    statistic: Floats


def likelihood_ratios(scan: Scan, times: Floats, near: float) -> Floats:
    """Return the log likelihood ratio of a change at each time: shape (forms, m, times)."""
    each, together = scan.unexplained(times, near)
    left = together[-1:] if len(each) == 1 else np.concatenate((together[-1:], each))
    return -scan.gls.df / 2 * np.log(left)


def log_form_priors(forms: int) -> Floats:
    """Return the log prior weight of each form: all the terms, and then each alone."""
    return np.log([ALL_TERMS, *[(1 - ALL_TERMS) / (forms - 1)] * (forms - 1)] if forms > 1 else [1])


def outcome(
    scan: Scan,
    time: float,
    ratios: Floats,
    own: int,
    places: int,
    least_scale: float | None,
    factor: Floats | float = 1.0,
) -> Outcome:
    """Test a change at ``time``, which is number ``own`` among the likelihood ``ratios``.

    ``places`` is the number that the whole search had. Heavy tails and skewness are allowed for;
    or if their ``least_scale`` is None, each F statistic is multiplied by ``factor``.
    """
    terms, innovations, df = scan.white_terms(time), scan.gls.innovations, scan.gls.df
    basis = orthonormalised(terms)
    extra = int(basis.any(axis=2).sum(axis=1).max())
    left = innovations - (innovations[:, None] @ basis.swapaxes(1, 2) @ basis)[:, 0]

    scores, log_laws = innovations[:, None], np.zeros((1, len(innovations)))
    if least_scale is not None:
        tails = Tails.of(left, least_scale)
        scores = scan.residuals(tails.scores(innovations).swapaxes(0, 1))
        log_laws, fitted = tails.log_weights, scores @ basis.swapaxes(1, 2) @ basis
        factor = skewness_factor(fitted, scores - fitted).T / persistence_factor(scan.fit, time)
    unexplained = _unexplained(scores, terms, basis)
    # Subtraction cannot tell how little a huge change leaves.
    unexplained[0, 0] = np.maximum((left**2).sum(axis=1) / scan.gls.rss, ROUNDING**2).clip(max=1)

    # With q terms and the log likelihood ratio g, 1 / p goes as exp(g) (1 + g)^(1 − q / 2). No
    # place counts for more than the change's own.
    powers = 1 - np.r_[extra, np.ones(len(ratios) - 1)][:, None, None] / 2
    relative = ratios + powers * np.log1p(np.maximum(ratios, 0.0))
    relative = np.minimum(relative - relative[..., own, None], 0.0)
    log_shares = log_sum(relative, axis=2) - math.log(places)
    log_shares += log_form_priors(len(ratios))[:, None]
    is_own = ratios[0, :, own] >= OWN_SHARE * ratios[0].max(axis=1)

    def log_p(left: Floats) -> Floats:
        each = [log_f_tail(left[:1], extra, df), log_f_tail(left[1 : len(ratios)], 1, df)]
        log_mean = log_sum(log_shares[:, None] - np.concatenate(each))
        return np.asarray(_log_harmonic_tail(log_mean, places) * is_own)

    plain = log_p(unexplained[:, :1])
    gains = (1 / unexplained - 1) * factor
    tempered = log_p(1 / (1 + gains))
    return Outcome(
        log_p=log_sum(normalised(log_laws) + tempered),
        log_bayes=-plain[0] - np.log1p(-plain[0]),
        log_tails=log_sum(log_laws),
        statistic=gains[0, 0] * (df - extra) / max(extra, 1),
    )


def _unexplained(scores: Floats, terms: Floats, basis: Floats) -> Floats:
    """Return the share of (m, laws, n) scores that each form leaves: shape (forms, laws, m)."""
    total = (scores**2).sum(axis=2) + 1e-300
    together = ((scores @ basis.swapaxes(1, 2)) ** 2).sum(axis=2, keepdims=True)
    each = (scores @ terms.swapaxes(1, 2)) ** 2 / ((terms**2).sum(axis=2)[:, None] + 1e-300)
    explained = np.concatenate((together, each), axis=2) / total[..., None]
    return np.maximum(1 - explained, ROUNDING).T


def _log_harmonic_tail(log_mean: Floats, places: int) -> Floats:
    """Return log P(mean of 1 / p > x) for L tests, by the series of that tail; at most 0.

    The probability is (1 + u + u²) / x, where u = (1 − 1 / L) log(L x) / x.
    """
    log_x = np.maximum(log_mean, 0.0)
    u = (1 - 1 / places) * (math.log(places) + log_x) * np.exp(-log_x)
    return np.minimum(np.log1p(u + u**2) - log_x, 0.0)
