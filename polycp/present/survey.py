"""Many groups as they are shown: their names, and which of them there is room for."""

from dataclasses import dataclass
from functools import cached_property

from polycp.inference.analysis import Analysis
from polycp.inference.cautions import cautions
from polycp.inference.multiplicity import q_values, series_p_value
from polycp.present.view import View


@dataclass(frozen=True, eq=False)
class Survey:
    """A call of `fit_many`.

    Attributes
    ----------
    keys : list
        The names of the columns that make the groups.
    views : list of View
        The fitted groups, each with its name.
    failures, warnings : list of (str, str)
        A group's name with each message.
    n_keyless : int
        The rows that belong to no group.
    """

    keys: list[object]
    views: list[View]
    failures: list[tuple[str, str]]
    warnings: list[tuple[str, str]]
    n_keyless: int

    @property
    def first(self) -> View:
        """A group that stands for all, in what they share: the formula and the options."""
        return self.views[0]

    @property
    def by(self) -> str:
        """The keys as text."""
        return ", ".join(map(str, self.keys))

    @cached_property
    def changed(self) -> list[View]:
        """The groups that have a change."""
        return [view for view in self.views if view.count]

    @cached_property
    def p_values(self) -> dict[View, float]:
        """Each group's test of no change."""
        return {view: series_p_value(view.analysis) for view in self.views}

    @cached_property
    def q_values(self) -> dict[View, float]:
        """Those p-values, adjusted for the number of groups."""
        return dict(zip(self.views, q_values(list(self.p_values.values())), strict=True))

    @cached_property
    def ranked(self) -> list[View]:
        """The groups, with the clearest changes first."""
        return sorted(self.views, key=lambda view: (self.p_values[view], not view.count))

    def strongest(self, most: int) -> list[View]:
        """Return the groups whose changes are clearest, in the order of their keys."""
        chosen = set(self.ranked[:most])
        return [view for view in self.views if view in chosen]


def prepare(analysis: Analysis) -> None:
    """Work out what a survey asks of every group, so that one that fails can be left out."""
    series_p_value(analysis)
    cautions(analysis)
