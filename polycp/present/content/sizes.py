"""How much changed, in sentences. Sizes and their intervals are the adjusted ones."""

import re
from dataclasses import dataclass, replace

import numpy as np

from polycp import tables
from polycp.design.feedback import Feedback
from polycp.errors import as_caller
from polycp.evidence import LEVEL
from polycp.inference.coefficients import of_jump, of_segment, of_sides
from polycp.inference.contrast import Quantities, adjusted_values, contrast
from polycp.inference.prediction import Points, regressors
from polycp.present.terms import kind_text, term_text
from polycp.present.view import View
from polycp.present.wording import (
    counted,
    in_percent,
    listed,
    number,
    only_if,
    percent,
    percents,
    rounded,
)
from polycp.sample import Floats
from polycp.trend import TrendFit

_OWNED = re.compile("^the (level|fitted mean|mean share|mean count|odds|slope|curvature|trend)")
# A larger rise is told as a factor.
_MOST_PERCENT = 1000


@dataclass(frozen=True)
class _Part:
    """A clause on one thing that moves, and whether it shows an interval that holds zero."""

    text: str
    holds_zero: bool = False

    @classmethod
    def of(cls, text: str, change: Floats) -> "_Part":
        return cls(text, bool(change[1] < 0 < change[2]))


def movement(view: View, k: int, *, named: bool = False) -> str:
    """Say what moves at a change: what gives it its kind, and then what else clearly does."""
    text = _means(view, k) if view.at_limit & {k, k + 1} else _coefficients(view, k)
    if named:
        name = view.scale.name.removeprefix("the share of ")
        text = _OWNED.sub(lambda found: f"{found[0]} of {name}", text)
    return text.replace("the level of the rate of ", "the rate of ", 1)


def _means(view: View, k: int) -> str:
    """Compare the segments' mean responses, where a ratio or a difference of logs is infinite."""
    sides = np.array([x.mean() for x in np.split(view.sample.y, view.edges[k : k + 3])[1:3]])
    what = "mean share" if view.scale.family.is_binomial else "mean count"
    return f"the {what} goes from {number(sides[0], 3)} to {number(sides[1], 3)}"


def _coefficients(view: View, k: int) -> str:
    change, powers = view.changes[k], view.sample.degree + 1
    free = [order for order in range(powers) if order > view.analysis.trend.orders[k]]
    if view.known or change.kind == "unclear":
        orders = [order for order in free if order < 2] or free[:1]
    elif change.kind == "covariates":
        orders = []
    else:
        orders = [0, 1] if view.steps_and_bends(k) else [change.order]
    names = list(map(term_text, view.design.covariate_names))
    # In a regression the intercept alone says little, so the fitted mean stands in for it.
    parts = _trend_movements(view, k, [x for x in orders if x or not names])
    moved = np.flatnonzero(change.stands_out[powers:]).tolist()
    moved = moved or ([] if orders else list(range(len(names))))
    parts = (_fitted_mean(view, k) if names else []) + parts
    if len(moved) > 2:
        parts.append(_Part(f"the coefficients of {listed([names[j] for j in moved], 4)} change"))
    else:
        parts += [_covariate(view, k, powers + j, names[j]) for j in moved]
    text = ", and ".join(part.text for part in parts)
    text = text or f"the trend {'goes on as before' if view.noiseless else 'changes'}"
    unclear = change.kind == "unclear" and orders == [0, 1] and not view.known
    text += only_if(unclear, ", though the data cannot tell a jump from a bend")
    if parts and all(part.holds_zero for part in parts) and view.p_value(k) <= LEVEL:
        text += _despite_zero(view, len(parts))
    return text + _through_lags(view, k)


def _despite_zero(view: View, count: int) -> str:
    """Say how a change can be confirmed while each interval of its size holds zero."""
    reasons = {
        "the test weighs all the coefficients together": view.sample.n_coefficients > 1,
        "a size also depends on where the change lies": not view.known,
        "the test is at the 5% level": view.level > 1 - LEVEL,
        "the intervals follow cov_type": view.analysis.options.cov_type != "nonrobust",
    }
    why = [reason for reason, applies in reasons.items() if applies]
    why = why or ["the test and the interval allow for the noise in different ways"]
    which = "this interval holds" if count == 1 else "these intervals all hold"
    return f"; {which} zero although the change is confirmed, since {listed(why)}"


def _through_lags(view: View, k: int) -> str:
    """Say what the lags make of a change, unless the finding has a sentence on its impact."""
    is_said = view.known and view.count == 1
    if is_said or _only_describes(view, k) or not Feedback.of(view.design).is_linear:
        return ""
    sizes = _impact_sizes(view, k)
    return only_if(sizes, f"; carried on by the lags, the segment's mean impact is {sizes}")


def unchanged(view: View) -> str:
    """Return a clause with the level or the slope of a trend that has no change."""
    degree = view.sample.degree
    others = view.sample.covariates.size or view.sample.fixed.size or view.scale.model_scale
    if degree not in (0, 1) or view.grows or view.at_limit or (others and not degree):
        return ""
    found = contrast(view.analysis, of_segment(view.analysis, 0), view.level, adjust=True)
    value = np.array([found.estimate, found.low, found.high])[:, degree]
    if not np.isfinite(value[0]) or (view.wanders and not degree):
        return ""
    unit, factor = view.labels.natural_unit
    if degree:
        return f", with a slope of {_size(view, factor * value, f' per {unit}')}"
    mean = of_segment(view.analysis, 0).values(view.regression)[0]
    plain, adjusted = _numbers(view, value, np.r_[mean, value[0]])
    if plain != adjusted:
        return f". Its plain mean is {plain}, and its adjusted mean {_size(view, value)}"
    return f", at {_size(view, value)}"


def growth(view: View) -> list[str]:
    """Return, for a log-linear trend, a sentence on each segment's percent change."""
    if not view.grows or view.count > 5 or view.percent_changes["apc"].isna().any():
        return []
    rates, parts = view.percent_changes, []
    for k, row in enumerate(rates.itertuples()):
        moved = f"{'rose' if row.apc > 0 else 'fell'} {in_percent(abs(row.apc))}"
        moved += f" {view.labels.per_year}"
        moved += only_if(view.count and row.p_value > 1 - view.level, " (not significantly)")
        if view.count and not float(percents(row.apc, row.conf_low, row.conf_high)[0][:-1]):
            moved = "stayed level"
        parts.append(
            moved + (f" until {view.labels.named(view.when(k))}" if k < view.count else "")
        )
    steps = only_if(any(x.kind == "level" for x in view.changes), " and apart from its steps")
    text = f"By this fit{steps}, {view.scale.name} {', then '.join(parts)}"
    if not view.count and not view.noiseless:
        ends = percents(*rates[["apc", "conf_low", "conf_high"]].iloc[0])[1:]
        text += f" ({percent(view.level)} interval {' to '.join(ends)})"
    return [f"{text}."]


def impact(view: View, k: int) -> list[str]:
    """Return a sentence that sets the segment after a change beside the old trend carried on."""
    if not (sizes := _impact_sizes(view, k)):
        return []
    rows, feedback = (
        counted(int(view.edges[k + 2] - view.edges[k + 1]), "row"),
        Feedback.of(view.design),
    )
    return [
        f"Against the old trend carried on, the mean impact on {view.scale.label} over the {rows} "
        f"from {view.labels.named(view.when(k))} is {sizes}."
        + only_if(feedback.is_linear, " That includes what the lags carry on.")
        + only_if(
            feedback.is_held,
            " That takes the lagged values as observed, and so leaves out what they carry on.",
        )
    ]


def _impact_sizes(view: View, k: int) -> str:
    if view.noiseless:
        return ""
    # What the table warns of is said in the sentence.
    with as_caller({}):
        row = tables.impact(view.analysis, view.level, which=[k]).iloc[0]
    effect = row[["effect", "conf_low", "conf_high"]].to_numpy(float)
    share = row[["percent", "percent_low", "percent_high"]].to_numpy(float)
    if not np.isfinite(effect).all():
        return ""
    # The effect on a logged response is in logarithms, which tell a reader nothing.
    sizes = [only_if(not view.design.logged, _size(view, effect, signed=True))]
    if np.isfinite(share[0]) and not view.at_limit:
        sizes.append(_size(view, share, "%", signed=True))
    return ", or ".join(filter(None, sizes))


def _estimated(view: View, k: int, quantities: Quantities) -> Floats:
    """Return a row for each of change ``k``'s sizes: the estimate, and its interval's ends."""
    if _only_describes(view, k):
        return np.repeat(quantities.values(view.drawn)[:, None], 3, axis=1)
    found = contrast(view.analysis, quantities, view.level, adjust=True)
    return np.array([found.estimate, found.low, found.high]).T


def _only_describes(view: View, k: int) -> bool:
    """Tell whether a change only describes the data, so that its size is the one that is drawn."""
    return view.wanders and k in view.doubtful and not view.known


def _trend_movements(view: View, k: int, orders: list[int]) -> list[_Part]:
    if not orders:
        return []
    jumps, both = _estimated(view, k, of_jump(view.analysis, k)), of_sides(view.analysis, k)
    values = (
        both.values(view.drawn)
        if _only_describes(view, k)
        else adjusted_values(view.analysis, both)
    )
    sides, parts = values.reshape(2, -1).T, []
    for order in orders:
        jump = jumps[order]
        if not np.isfinite(jump[0]) or not jump[0]:
            continue
        if order == 0:
            parts.append(_Part.of(_level(view, jump, sides[0]), jump))
        elif order == 1 and view.grows:
            parts.append(_Part(_percent_slope(view, k)))
        elif order == 1:
            parts.append(_Part.of(_slope(view, jump, sides[1]), jump))
        elif order == 2:
            bend = "upwards" if jump[0] > 0 else "downwards"
            parts.append(_Part(f"the curvature changes: the trend bends more {bend} than before"))
        else:
            term = kind_text(f"derivative {order}")
            parts.append(_Part(f"the trend changes smoothly, in its {term}"))
    return parts


def _fitted_mean(view: View, k: int) -> list[_Part]:
    """Say how a regression's fitted mean steps at typical covariates, as the plot's trend does."""
    sample, design = view.sample, view.design
    time = set(design.time.columns if design.time else ())
    # A term that is made from the time has no typical value but the one at the change.
    is_local = bool(time.intersection(design.changing_coding.needs))
    rows = sample.t == sample.t[view.edges[k + 1]] if is_local else slice(None)
    typical = Points.typical(sample.take(rows), np.zeros(1))

    def step(regression: TrendFit) -> Floats:
        point = replace(typical, t=regression.trend.knots[[k]])
        return np.hstack((-regressors(regression, k, point), regressors(regression, k + 1, point)))

    jump = _estimated(view, k, Quantities(k, k + 2, step, follows_knots=True))[0]
    if not abs(jump[0]) > 0:
        return []
    where = "the covariates' values there" if is_local else "the covariates' means"
    at_once = only_if(Feedback.of(design).columns, " at once")
    return [_Part.of(f"{_step(view, jump, 'fitted mean')}{at_once}, at {where}", jump)]


def _level(view: View, jump: Floats, sides: Floats) -> str:
    scale, sample = view.scale, view.sample
    # Beside other terms or a wandering level, the two sides would not match the plot.
    alone = not (sample.fixed.size or sample.offset is not None)
    both = _from_to(view, scale.mean(sides), None if scale.log_factor else jump)
    share = only_if(scale.family.is_binomial, "the share ")
    is_shown = alone and (not view.wanders or jump[1] == jump[2])
    return _step(view, jump, "level") + only_if(is_shown, f", {share}{both}")


def _step(view: View, jump: Floats, what: str) -> str:
    if not view.scale.log_factor:
        moves = _moves(view, jump)
    elif (share := view.scale.percent(jump))[0] < _MOST_PERCENT:
        moves = _moves(view, share, "%")
    else:
        moves = f"rises by a factor of {_size(view, 1 + share / 100)}"
    if view.scale.family.is_binomial:
        return f"the odds {moves.replace('s by', ' by', 1)}"
    return f"the {what} {moves}"


def _slope(view: View, jump: Floats, sides: Floats) -> str:
    unit, factor = view.labels.natural_unit
    on = only_if(view.scale.model_scale, f" on the {view.scale.model_scale} scale")
    moves = _moves(view, factor * jump, f" per {unit}")
    return f"the slope{on} {moves}, {_from_to(view, factor * sides, factor * jump)}"


def _covariate(view: View, k: int, column: int, name: str) -> _Part:
    before, after = (of_segment(view.analysis, j).on_segments for j in (k, k + 1))
    difference = Quantities(k, k + 2, lambda x: np.hstack((-before(x), after(x)))[[column]])
    found = contrast(view.analysis, difference, view.level, adjust=True)
    jump = np.r_[found.estimate, found.low, found.high]
    moves = _moves(view, jump) if abs(jump[0]) > 0 else "changes"
    return _Part.of(f"the coefficient of {name} {moves}", jump)


def _percent_slope(view: View, k: int) -> str:
    rates = view.percent_changes.loc[[k, k + 1], ["apc", "conf_low", "conf_high"]].to_numpy()
    before, after = (
        ("{} ({} to {})" if row[0] and not view.noiseless else "{}").format(*percents(*row))
        for row in rates
    )
    return f"the slope goes from {before} to {after} {view.labels.per_year}"


def _from_to(view: View, sides: Floats, change: Floats | None) -> str:
    change = np.repeat(np.diff(sides), 3) if change is None else change
    return "from {} to {}".format(*_numbers(view, change, sides))


def _numbers(view: View, change: Floats, values: Floats) -> list[str]:
    """Return values with two digits of a change's margin of error; or else three of its size."""
    if view.noiseless:
        return [number(x, 10) for x in values]
    margin = min(change[2] - change[0], change[0] - change[1])
    return rounded(10 * margin if 0 < margin < np.inf else abs(change[0]), *values)


def _moves(view: View, change: Floats, unit: str = "") -> str:
    """Return "falls by 2"; or "changes by -2", if the interval leaves the direction open."""
    if not (view.noiseless or change[1] * change[2] > 0):
        return f"changes by {_size(view, change, unit, signed=True)}"
    size = np.r_[abs(change[0]), np.sort(np.abs(change[1:]))]
    return f"{'rises' if change[0] > 0 else 'falls'} by {_size(view, size, unit)}"


def _size(view: View, change: Floats, unit: str = "", *, signed: bool = False) -> str:
    """Return an estimate with its unit, and the interval whose ends follow it in ``change``."""
    if unit == "%":
        texts, unit = percents(*change, signed=False), ""
    else:
        texts = _numbers(view, change, change)
    size, low, high = (
        only_if(signed and x > 0, "+") + y for x, y in zip(change, texts, strict=True)
    )
    if view.noiseless or change[1] == change[2]:
        return size + unit
    bounded = np.isfinite(change).all() and not (size.endswith("%") and change[2] > 1e6)
    ends = f"{low} to {high}" if bounded else "unbounded"
    return f"{size}{unit} ({percent(view.level)} interval {ends})"
