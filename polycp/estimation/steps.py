"""What was done to find the changes. The methods paragraph is written from these records."""

from dataclasses import dataclass
from typing import Literal

Name = Literal[
    "known",  # The changes were given.
    "noiseless",  # The fewest changes that fit without error were taken.
    "count",  # The search had a number of changes.
    "penalty",  # The search had a given λ.
    "bic",  # λ was BIC's. The value is the AR(1) coefficient that it allowed for.
    "cv",  # Cross-validation chose the number of changes, which is the value.
    "propose",  # The search proposed changes. The value is 1 if pieces could have a lower degree.
    "test",  # Confirmed changes were kept, and so many more that beat a higher degree.
    "place",  # The evidence placed them, and the least squares optimum was not taken.
    "describe",  # Bends were added. The value is the share of the variation each had to explain.
    "leap",  # The largest step in level was drawn with them.
    "bursts",  # A search with a variance for each segment added steps, and replaced so many.
    "rejoin",  # So many changes were searched for again, with joins where the data allow.
    "degrees",  # Each segment took its degree. The value is 1 if the search chose those too.
    "refine",  # The paper's step two ran. The value is how many changes it moved.
]


@dataclass(frozen=True)
class Step:
    """One thing that was done."""

    name: Name
    value: float = 0
