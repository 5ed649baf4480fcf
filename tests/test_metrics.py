from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polycp.errors import OptionError
from polycp.metrics import cover, f1, hausdorff

N = 40
positions = st.lists(st.integers(1, N - 1), max_size=6)
quick = settings(derandomize=True, max_examples=100, deadline=None)


def segments(changes):
    return [set(range(a, b)) for a, b in pairwise(sorted({0, N, *changes}))]


@quick
@given(positions, positions)
def test_hausdorff_is_its_definition(truth, estimate):
    gaps = np.abs(np.subtract.outer([0, N, *truth], [0, N, *estimate]))
    assert hausdorff(truth, estimate, N) == max(gaps.min(0).max(), gaps.min(1).max()) / N


@quick
@given(st.lists(positions, min_size=1, max_size=3), positions)
def test_cover_is_its_definition(annotators, estimate):
    def one(marks):
        found = segments(estimate)
        return sum(len(a) * max(len(a & b) / len(a | b) for b in found) for a in segments(marks))

    assert cover(annotators, estimate, N) == pytest.approx(np.mean([*map(one, annotators)]) / N)


@quick
@given(positions)
def test_the_truth_scores_perfectly(truth):
    assert (hausdorff(truth, truth, N), cover(truth, truth, N), f1(truth, truth)) == (0, 1, 1)


@pytest.mark.parametrize(
    ("truth", "estimate", "precision", "recall"),
    [
        ([50], [55], 1, 1),
        ([50], [56], 1 / 2, 1 / 2),
        ([50], [], 1, 1 / 2),
        ([], [50], 1 / 2, 1),
        ([48, 52], [50], 1, 2 / 3),  # one estimate serves one change
        ([50], [49, 51], 2 / 3, 1),
        ([[20], [], [20, 70]], [21, 90], 2 / 3, (1 + 1 + 2 / 3) / 3),
        ({"first": [20], "second": [70]}, [20, 70], 1, 1),
    ],
)
def test_f1_by_hand(truth, estimate, precision, recall):
    assert f1(truth, estimate) == pytest.approx(2 * precision * recall / (precision + recall))


def test_f1_margin():
    assert f1([50], [60], margin=10) == 1
    assert f1([50], [51], margin=0) == 0.5
    with pytest.raises(OptionError, match="margin"):
        f1([50], [50], margin=-1)


def test_any_collection_of_positions_serves():
    for estimate in ({30, 10}, (10.0, 30.0), np.array([30, 10, 10]), pd.Index([10, 30])):
        assert hausdorff([10, 30], estimate, N) == 0


@pytest.mark.parametrize(
    "estimate", [[1899], [N], [-1], [2.5], [np.nan], ["3"], [True], [[1, 2]], [pd.Timestamp(0)]]
)
def test_what_is_no_position_is_refused(estimate):
    for score in (hausdorff, cover):
        with pytest.raises(OptionError, match="estimate must hold row positions"):
            score([10], estimate, N)
