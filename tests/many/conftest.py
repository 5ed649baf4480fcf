import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def shops():
    """Four shuffled series of 60 rows, on an odd index. Each but "flat" jumps at its own time."""
    rng = np.random.default_rng(0)
    t = np.arange(60)
    parts = [
        pd.DataFrame({"shop": shop, "t": t, "y": 0.1 * t + 9 * (t >= at) + rng.normal(size=60)})
        for shop, at in {"north": 20, "east": 30, "flat": 60, "west": 45}.items()
    ]
    data = pd.concat(parts, ignore_index=True).sample(frac=1, random_state=0)
    return data.set_axis(data.index * 3 + 7)
