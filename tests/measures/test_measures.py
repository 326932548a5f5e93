"""Each definition, against a closed form or a plain loop."""

import datetime

import numpy as np
import pandas as pd
import pytest

from actkit import UsageError
from actkit.measures import (
    Criteria,
    CutPoints,
    Epochs,
    by_day,
    by_minute,
    by_night,
    mean_time_of_day,
    person_means,
    rhythm,
)
from actkit.measures._intensity import in_bouts

HOUR_NS = 3600 * 10**9
WRIST = CutPoints(44.8, 100.6, 428.8)


def record(hours, asleep=(), off=(), enmo=(), steps=()):
    """Make epochs from midnight. Each span is its first and last hour, and then any value."""
    at = (np.arange(round(hours * 720)) + 0.5) / 720

    def filled(spans, default=0.0):
        values = np.zeros(len(at))
        for first, last, *value in spans:
            values[(at > first) & (at < last)] = value[0] if value else default
        return values

    time_ns = np.arange(len(at)) * 5 * 10**9
    return Epochs(
        time_ns, time_ns, 5 - filled(off, 5), filled(asleep, 5), filled(enmo), filled(steps)
    )


def days_of(epochs, cut_points=WRIST):
    return by_day(by_minute(epochs, cut_points, 10))


def test_a_level_begins_at_its_cut_point_and_is_of_waking_wear():
    levels = [(8, 9, 44.79), (9, 11, 44.8), (11, 11.5, 100.6), (12, 12.25, 428.8)]
    unworn_or_asleep = [(0, 1, 500), (20, 21, 500)]
    epochs = record(24, asleep=[(0, 7)], off=[(20, 24)], enmo=levels + unworn_or_asleep)
    day = days_of(epochs).iloc[0]
    assert day.filter(like="_minutes").to_dict() == pytest.approx(
        {
            "inactive_minutes": 13 * 60 - 165,
            "light_minutes": 120,
            "moderate_minutes": 30,
            "vigorous_minutes": 15,
            "mvpa_minutes": 45,
            "mvpa_bout_minutes": 45,
        }
    )


def test_time_that_was_not_worn_is_not_zero():
    epochs = record(48, off=[(12, 48)], enmo=[(0, 12, 20), (12, 48, 300)], steps=[(0, 48, 1)])
    minutes, days = by_minute(epochs, WRIST, 10), days_of(epochs)
    assert minutes.loc[720:, "sleep_minutes":].isna().all(axis=None)
    assert (minutes.loc[720:, "wear_time_minutes"] == 0).all()
    assert days.iloc[1].isna().all()
    assert days.loc[0, "steps"] == 12 * 720


def test_faulty_epochs_have_no_level_and_no_part_in_a_minutes_enmo():
    epochs = record(1, enmo=[(0, 1, 60), (0, 0.5 / 60, np.nan)])
    first = by_minute(epochs, WRIST, 10).iloc[0]
    assert first[["mean_enmo_mg", "light_minutes", "vigorous_minutes"]].tolist() == [60, 0.5, 0]


def test_with_no_cut_points_there_are_steps_but_no_intensity():
    day = days_of(record(1, steps=[(0, 1, 5)]), None).iloc[0]
    assert day["steps"] == 3600
    assert day.filter(like="_minutes").isna().all()


def test_peak_cadence_is_of_the_highest_minutes_wherever_they_lie():
    walks = [(1, 1 + 1 / 60, 12), (2, 2 + 9 / 60, 10), (5, 5 + 10 / 60, 5)]
    day = days_of(record(6, steps=walks)).iloc[0]
    assert day["peak_1_minute_cadence"] == 144
    assert day["peak_30_minute_cadence"] == pytest.approx((144 + 9 * 120 + 10 * 60) / 30)
    assert np.isnan(days_of(record(29 / 60)).iloc[0]["peak_30_minute_cadence"])


@pytest.mark.parametrize("seed", range(4))
def test_bouts_match_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, [70, 16], (60, 2)).ravel()
    is_active = np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)
    expected = np.zeros(len(is_active), bool)
    for first in range(len(is_active) - 119):
        window = "".join("ab"[not one] for one in is_active[first : first + 120])
        if window[0] == window[-1] == "a" and window.count("a") > 96 and "b" * 13 not in window:
            expected[first : first + 120] = True
    kept = np.flatnonzero(is_active | (rng.random(len(is_active)) < 0.8))  # gaps are breaks too
    assert 0 < expected.sum() < len(expected)
    assert (in_bouts(kept, is_active[kept], 120) == expected[kept]).all()


def test_a_night_has_its_waking_and_a_nap_is_apart():
    sleeps = [(14, 15), (23, 26), (27.5, 31)]
    (night,) = by_night(record(48, asleep=sleeps, off=[(26.5, 26.75)]), 16).itertuples()
    assert (night.Index, night.onset_ns / HOUR_NS, night.wake_ns / HOUR_NS) == (0, 23, 31)
    assert (night.sleep_minutes, night.waso_minutes, night.unworn_minutes) == (390, 75, 15)
    assert (night.efficiency, night.nap_minutes, night.is_valid) == (390 / 465, 60, True)


@pytest.mark.parametrize(
    "bedtimes", [(8, 8, 8), (11.5, 12.5, 11.5), (12.5, 11.5, 13), (14, 14, 14)]
)
def test_a_day_sleeper_has_one_whole_sleep_a_night(bedtimes):
    sleeps = [(24 * day + hour, 24 * day + hour + 7) for day, hour in enumerate(bedtimes, 1)]
    nights = by_night(record(120, asleep=sleeps), 16)
    assert nights["sleep_minutes"].to_dict() == {0: 420, 1: 420, 2: 420}


def test_a_night_that_the_record_cuts_at_midnight_is_no_nap():
    (night,) = by_night(record(24, asleep=[(22.5, 24)]), 16).itertuples()
    assert (night.sleep_minutes, night.nap_minutes, night.is_valid) == (90, 0, False)


def test_a_long_siesta_stays_a_nap():
    nights = by_night(record(72, asleep=[(23, 30), (37, 41), (47, 54)]), 16)
    assert nights[["sleep_minutes", "nap_minutes"]].to_numpy().tolist() == [[420, 0], [420, 240]]


def test_a_long_siesta_on_the_first_day_is_no_night():
    nights = by_night(record(48, asleep=[(13, 17), (23, 31)], off=[(0, 9)]), 16)
    assert nights[["sleep_minutes", "nap_minutes"]].to_numpy().tolist() == [[480, 240]]


def test_a_nap_alone_is_no_night_but_a_short_night_is():
    nights = by_night(record(72, asleep=[(26, 28), (38, 39)]), 16)
    assert nights["sleep_minutes"].tolist() == pytest.approx([120, np.nan], nan_ok=True)
    assert nights["nap_minutes"].tolist() == [0, 60]
    assert nights["is_valid"].tolist() == [True, False]
    assert by_night(record(24), 16).empty


@pytest.mark.parametrize(
    ("asleep", "off"),
    [
        ([(23, 27)], [(27, 31)]),
        ([(26, 31)], [(23, 26)]),
        ([(23, 26), (27, 31)], [(26, 27)]),
        ([(23, 31)], [(0, 22), (33, 48)]),
    ],
)
def test_a_night_that_was_not_seen_whole_is_not_valid(asleep, off):
    assert by_night(record(48, asleep, off), 16)["is_valid"].tolist() == [False]


def test_means_are_of_valid_days_with_weekends_apart():
    friday = datetime.date(2024, 3, 8)
    dates = [friday + datetime.timedelta(n) for n in range(5)]
    rows = pd.DataFrame({"x": [1, 10, 20, 5, 999], "is_valid": [True] * 4 + [False]})
    assert person_means(rows.assign(day=dates), "day", ["x"]) == {
        **{"days": 5, "valid_days": 4, "valid_weekdays": 2, "valid_weekend_days": 2},
        **{"x": 9, "x_weekday": 3, "x_weekend": 15},
    }
    assert person_means(rows.assign(night=dates), "night", ["x"])["x_weekend"] == 5.5
    undated = person_means(rows.assign(day=range(5)), "day", ["x"])
    assert (undated["x"], undated["valid_weekdays"], undated["valid_weekend_days"]) == (9, 0, 0)


def test_times_of_day_are_averaged_round_the_clock():
    assert mean_time_of_day(np.array([23, 48]) * HOUR_NS) == pytest.approx(23.5 * 60)
    assert np.isnan(mean_time_of_day(np.array([])))


def rhythm_of(enmo):
    return rhythm(np.arange(len(enmo)) * 60 * 10**9, np.asarray(enmo, float))


def test_a_cosine_has_its_closed_form():
    hours = (np.arange(7 * 1440) + 0.5) / 60
    found = rhythm_of(30 + 20 * np.cos(2 * np.pi * (hours - 13) / 24))
    m10, l5 = 30 + 20 * np.sinc(10 / 24), 30 - 20 * np.sinc(5 / 24)
    variability = found.pop("intradaily_variability")
    assert variability == pytest.approx(2 - 2 * np.cos(2 * np.pi / 24), rel=0.01)
    assert found == pytest.approx(
        {
            **{"m10_mg": m10, "m10_start": 8 * 60, "l5_mg": l5, "l5_start": 22.5 * 60},
            "relative_amplitude": (m10 - l5) / (m10 + l5),
            "interdaily_stability": 1,
        },
        rel=1e-5,
    )


def test_stability_and_variability_match_their_formulas():
    hourly = np.random.default_rng(0).gamma(2, 10, 96)
    found, squares = rhythm_of(hourly.repeat(60)), ((hourly - hourly.mean()) ** 2).sum()
    between = ((hourly.reshape(4, 24).mean(axis=0) - hourly.mean()) ** 2).sum()
    assert found["interdaily_stability"] == pytest.approx(96 * between / (24 * squares))
    assert found["intradaily_variability"] == pytest.approx(
        96 * (np.diff(hourly) ** 2).sum() / (95 * squares)
    )


def test_a_rhythm_needs_days_enough_and_unworn_nights_are_not_quiet_ones():
    day = np.r_[np.full(7 * 60, np.nan), np.full(17 * 60, 40)]
    assert np.isnan(list(rhythm_of(np.tile(np.nan_to_num(day), 2)).values())).all()
    found = rhythm_of(np.tile(day, 3))
    assert found["m10_mg"] == pytest.approx(40)
    assert np.isnan(
        [found[k] for k in ("l5_mg", "relative_amplitude", "interdaily_stability")]
    ).all()


@pytest.mark.parametrize(
    ("site", "age", "expected"),
    [
        ("wrist", None, (44.8, 100.6, 428.8)),
        ("wrist", 17, (35.6, 201.4, 707.0)),
        ("waist", 18, (47.4, 69.1, 258.7)),
        ("waist", 7, (63.3, 142.6, 464.6)),
        ("wrist", 4, None),
        ("pocket", 30, None),
    ],
)
def test_cut_points_go_by_placement_and_age(site, age, expected):
    chosen, said = Criteria(age=age).cut_points_of("ann", site)
    assert chosen == expected
    assert ("left empty" in said) == (expected is None)
    assert Criteria(age=50, ages={"ann": age or 30}).cut_points_of("ann", site)[0] == expected
    assert Criteria(age=age, cut_points=[1, 2, 3]).cut_points_of("ann", site)[0] == (1, 2, 3)


@pytest.mark.parametrize(
    "wrong",
    [
        {"valid_hours": 960},
        {"age": "nine"},
        {"bout_minutes": 0},
        {"cut_points": (100, 40, 400)},
        {"cut_points": (0.045, 0.1, 0.43)},
        {"cut_points": 100},
    ],
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(UsageError, match=next(iter(wrong))):
        Criteria(**wrong)
