"""Stairs need more evidence in a long walk than by themselves."""

import numpy as np
import pytest

from actkit.models._decoding import with_stairs_rarer

NAMES = np.array(["sitting", "stairs", "walking"], object)
STEP_NS = 2 * 10**9
SITTING, LIKE_STAIRS = [0.9, 0.05, 0.05], [0.1, 0.6, 0.3]


def rarer(rows, start_ns=None):
    start_ns = np.arange(len(rows)) * STEP_NS if start_ns is None else start_ns
    return with_stairs_rarer(np.array(rows), NAMES, start_ns, STEP_NS, 0.25)


def test_in_a_long_walk_the_odds_fall_by_the_factor_and_gait_stays_as_likely():
    assert rarer([LIKE_STAIRS] * 600)[300] == pytest.approx([0.1, 0.3, 0.6])


def test_three_minutes_of_stairs_between_hours_of_sitting_are_left_alone():
    rows = [SITTING] * 2000 + [LIKE_STAIRS] * 90 + [SITTING] * 2000
    np.testing.assert_allclose(rarer(rows), rows)


def test_short_walks_on_both_sides_of_a_gap_make_no_long_one():
    rows = [LIKE_STAIRS] * 180
    start_ns = np.r_[0:90, 5000:5090] * STEP_NS
    np.testing.assert_allclose(rarer(rows, start_ns), rows)
    assert rarer(rows)[90, 1] < LIKE_STAIRS[1] - 0.1
