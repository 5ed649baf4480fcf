import numpy as np
import pytest

import polycp


@pytest.fixture
def fit():
    def run(y, degree=1, axis="t", **options):
        return polycp.fit(
            f"y ~ poly({axis}, {degree})", {axis: np.arange(len(y)), "y": y}, **options
        )

    return run


@pytest.fixture
def opening():
    """The summary's finding, on one line."""
    return lambda result: " ".join(str(result.summary()).split()).split("Data:")[0]
