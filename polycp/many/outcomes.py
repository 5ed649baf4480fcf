"""What became of each group, and tables across the groups."""

from collections.abc import Callable, Container, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from polycp.errors import PolycpError, PolycpWarning, warn
from polycp.files.spreadsheet import flat
from polycp.inference import stacked
from polycp.many.groups import Groups
from polycp.progress import Progress, progress_bar
from polycp.results import Results


@dataclass(frozen=True, eq=False)
class Outcome:
    """One group's result or error, and the warnings on the way to it."""

    result: Results | None
    error: PolycpError | None
    warnings: tuple[PolycpWarning, ...]


@dataclass(frozen=True, eq=False)
class Batch:
    """A call of `fit_many`, with an outcome for each of its groups."""

    formula: str
    options: dict[str, Any]
    groups: Groups
    outcomes: list[Outcome]

    @property
    def fitted(self) -> dict[int, Results]:
        """The results, by the number of their group."""
        return {k: x.result for k, x in enumerate(self.outcomes) if x.result is not None}

    def reworded(self, reword: Callable[[str], str]) -> "Batch":
        """Return the batch with each error and warning in other words."""

        def again(problem: Any) -> Any:
            return None if problem is None else type(problem)(reword(str(problem)))

        outcomes = [
            Outcome(x.result, again(x.error), tuple(map(again, x.warnings))) for x in self.outcomes
        ]
        return replace(self, outcomes=outcomes)

    def keyed(self, numbers: Sequence[int] | np.ndarray, table: pd.DataFrame) -> pd.DataFrame:
        """Put before each row of a table the key of the group with that number."""
        keys = self.groups.keys.take(np.asarray(numbers, dtype=np.intp)).reset_index(drop=True)
        names: list[Hashable] = []
        for name in table.columns:
            names.append(free_name(name, [*keys.columns, *names]))
        return pd.concat([keys, table.set_axis(names, axis=1).reset_index(drop=True)], axis=1)

    def each(self, make: Callable[[Results], Any], progress: Progress) -> dict[int, Any]:
        """Return what ``make`` gives for each result; a group for which it fails is warned of."""
        made, errors, fitted = {}, {}, self.fitted
        with progress_bar(progress, "Tabulating groups") as advance:
            for number, result in fitted.items():
                try:
                    made[number] = make(result)
                except (PolycpError, ArithmeticError, np.linalg.LinAlgError) as error:
                    errors[number] = error
                # The search's tables are rebuilt on demand, and a thousand would fill the memory.
                result._analysis.release()
                advance((len(made) + len(errors)) / len(fitted))
        if errors:
            number, first = next(iter(errors.items()))
            if not made:
                raise first
            name = name_of(self.groups.labels[number])
            warn(f"{len(errors):,} of {len(fitted):,} groups are left out. In {name!r}: {first}")
        return made

    def stack(self, make: Callable[[Results], Any], progress: Progress) -> pd.DataFrame:
        """Return the groups' tables one below another, under their keys."""
        tables = self.each(lambda result: _as_table(make(result)), progress)
        numbers = np.repeat(list(tables), [len(table) for table in tables.values()])
        # Empty tables would have a say in the columns' types.
        filled = [table for table in tables.values() if len(table)] or [*tables.values()][:1]
        stacked = pd.concat(filled, ignore_index=True).rename_axis(columns=None)
        stacked.attrs = {}
        return self.keyed(numbers, stacked)


def _as_table(value: Any) -> pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return flat(value)
    return pd.DataFrame([value if isinstance(value, dict | pd.Series) else {"value": value}])


def name_of(label: Hashable) -> str:
    """Return a group's key as text."""
    if isinstance(label, tuple):
        return ", ".join(map(name_of, label))
    return str(label).removesuffix(" 00:00:00" if isinstance(label, pd.Timestamp) else "")


def changes_of(result: Results) -> pd.DataFrame:
    """Return a row for each change, with its time and position."""
    columns = {"changepoint": result.changepoints, "index": result.indices}
    return pd.DataFrame(columns).rename_axis("change")


def confirmed_of(result: Results) -> pd.DataFrame:
    """Return those rows, with whether each change is confirmed."""
    return changes_of(result).assign(confirmed=np.asarray(result.confirmed, dtype=bool))


def outliers_of(result: Results) -> pd.DataFrame:
    """Return the index label and the time of each row that was set aside."""
    times = result._rows.design.axis.values[stacked.outliers(result._analysis)]
    return pd.DataFrame({"row": list(result.outliers), "time": times})


def with_unit(result: Results, table: pd.DataFrame) -> pd.DataFrame:
    """Add the unit of time to a table of coefficients, unless the times are plain numbers."""
    unit = result._analysis.design.axis.unit
    return table.assign(**{str(free_name("unit", table.columns)): unit}) if unit else table


def free_name(name: Hashable, taken: Container[Hashable]) -> Hashable:
    """Return a column's name, with underscores after it if the caller's own columns have it."""
    while name in taken:
        name = f"{name}_"
    return name
