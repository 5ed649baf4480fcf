"""Several subjects or series in one frame, and the one series that stands for them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from polycp.design.formula.syntax import Name
from polycp.design.rows import Rows
from polycp.errors import DataError, OptionError, suggest, warn
from polycp.sample import Bools, Floats, Ints, Sample

if TYPE_CHECKING:
    from polycp.design.design import Design


@dataclass(frozen=True, eq=False)
class Units:
    """The column ``name``, its ``labels``, each row's place among them, and which are controls."""

    name: str
    labels: pd.Index
    codes: Ints
    is_control: Bools

    def find(self, values: Any, role: str) -> Ints:
        """Return the places of the caller's labels. Text matches a label that prints so."""
        given, texts = pd.Index(list(values), dtype=object), self.labels.map(str)
        places = self.labels.get_indexer(given)
        if (places < 0).any() and texts.is_unique:
            places = np.where(places < 0, texts.get_indexer(given.map(str)), places)
        if (places < 0).any():
            label = given[(places < 0).argmax()]
            raise DataError(
                f"{role} names {label!r}, which is not a unit of {self.name!r}. "
                + suggest(str(label), list(texts), "units")
            )
        return places


@dataclass(frozen=True, eq=False)
class Arm:
    """The treated units, which are all of them if there is no control; or the controls.

    Attributes
    ----------
    rows : ndarray
        Their places among all the stacked rows.
    sample : Sample
        Those rows. The offset includes each unit's level, and for the treated the controls' mean.
    codes : ndarray
        Each row's unit, numbered within the arm.
    cells : ndarray
        Each row's place in the series.
    levels : ndarray
        Each unit's level on the scale of the linear predictor, from that of their mean.
    """

    rows: Ints
    sample: Sample
    codes: Ints
    cells: Ints
    levels: Floats

    def mean(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Return the mean in each cell, by the rows' own weights unless others are given."""
        weights = self.sample.root_weights**2 if weights is None else weights
        return np.bincount(self.cells, weights * values) / np.bincount(self.cells, weights)

    def varies(self, columns: Floats) -> Bools:
        """Tell which columns differ between the rows of some cell."""
        first = columns[np.searchsorted(self.cells, self.cells)]
        return np.asarray(
            (np.abs(columns - first) > 1e-9 * np.abs(columns).max(axis=0)).any(axis=0)
        )

    def raised(self, steps: Floats) -> "Arm":
        """Return the arm with these amounts added to its units' levels."""
        offset = self.offset + steps[self.codes]
        return replace(self, sample=replace(self.sample, offset=offset), levels=self.levels + steps)

    @property
    def offset(self) -> Floats:
        """The known part of each row's predictor."""
        return np.zeros(self.sample.n) if self.sample.offset is None else self.sample.offset


@dataclass(frozen=True, eq=False)
class Pooling:
    """How a series was made from the ``stacked`` rows of several units.

    Attributes
    ----------
    averaged : bool
        Whether the series has a row for each time. If not, it keeps every unit's rows.
    own : ndarray of bool
        The fixed columns that differ among the units at one time. Their coefficients, ``own_coef``,
        come from the stacked rows; in the series they are zero, and their effect is an offset.
    precision : float
        The series' residual variance over that of the stacked rows, each at unit weight.
    """

    stacked: "Design"
    units: Units
    treated: Arm
    controls: Arm | None
    averaged: bool
    own: Bools
    own_coef: Floats
    precision: float = 1.0


def read_units(name: str, control: Any, rows: Rows) -> tuple[Rows, Units]:
    """Return the units, and the rows without any times that lack a treated unit or a control."""
    codes, labels = pd.factorize(pd.Series(rows.learn(Name(name))[1]).astype(object))
    units = Units(name, pd.Index(labels, dtype=object), codes, np.zeros(len(labels), dtype=bool))
    if len(labels) < 2:
        raise DataError(f"unit={name!r} needs two units or more, but all rows are {labels[0]!r}.")
    if control is None:
        return rows, units
    units.is_control[units.find(control, "control")] = True
    if units.is_control.all() or not units.is_control.any():
        raise OptionError(f"control must name some of the units of {name!r}, and not all of them.")
    times, untreated = pd.factorize(rows.times)[0], units.is_control[codes]
    share = (np.bincount(times, untreated) / np.bincount(times))[times]
    if (paired := (share > 0) & (share < 1)).all():
        return rows, units
    if not paired.any():
        raise DataError(
            "control needs treated units and controls that were seen at the same times."
        )
    warn(
        f"Left out {int((~paired).sum()):,} rows at times that lack a treated unit or a control; "
        f"the first is row {rows.label(int(paired.argmin()))}."
    )
    kept = labels[np.unique(codes[paired & untreated])]
    return read_units(name, kept, rows.only(paired))


def check_units(units: Units, sample: Sample, times: pd.Index) -> None:
    """Refuse a model in which the units cannot each have a level."""
    if sample.degree < 0:
        raise OptionError("unit= gives each unit a level, so the formula must keep its intercept.")
    if sample.family.endswith("binomial"):
        raise OptionError(
            "unit= cannot be used with shares: units whose log odds differ do not add up to one "
            "series. For rare events use family='poisson' with offset(log(trials)); or fit each "
            "unit by itself with fit_many."
        )
    last = np.zeros(len(units.labels), dtype=np.intp)
    np.maximum.at(last, units.codes, np.searchsorted(sample.t, sample.t, side="right"))
    reach = np.maximum.accumulate(last[units.codes])[:-1]
    if len(gaps := 1 + np.flatnonzero(reach == np.arange(1, sample.n))):
        raise DataError(
            f"No unit of {units.name!r} has rows both before {times[gaps[0]]} and from then on, so "
            "a change there cannot be told from the units' own levels. Fit each period by itself, "
            "or leave unit= out."
        )
