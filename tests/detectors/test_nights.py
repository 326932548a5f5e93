"""Sleep, non-wear and bags. The recordings are simulated, but for those of `real_data`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import actkit
from actkit._base import samples
from actkit._base.samples import ArraySamples
from actkit._base.sessions import STANDARD_GRAVITY as G
from actkit._base.sessions import Label, Recording, Session
from actkit._base.spans import lengths
from actkit.detectors import FAULTS, NonWearDetector, judge_wear, read_epochs, worn_only
from actkit.detectors._wear import _sleep_coefficients
from actkit.detectors._wear._fit_sleep import fit_sleep, training_nights
from actkit.detectors._wear._sleep import _is_restless
from actkit.dsp import Calibration

SECOND, MINUTE = 10**9, 60 * 10**9
PAPER = NonWearDetector(context=False)
# Minutes of stillness, with a turn of 10 s after each.
NIGHT = [
    part for still in (20, 15, 50, 25, 20, 20) for part in [("lie", still - 1 / 6), ("turn", 1 / 6)]
]
NIGHT += [("lie", 10)]


def day(*parts, rate=5, noise=0.01, device="watch", placement=None, **fields):
    """Make a session from (kind, minutes) pairs. Only "move" and "turn" change the posture."""
    rng, posture, pieces = np.random.default_rng(0), np.array([0, 0, G]), []
    for kind, minutes in parts:
        time_s = np.arange(round(minutes * 60 * rate))[:, None] / rate
        swing = np.sin(2 * np.pi * 1.3 * time_s)
        if kind in ("move", "turn"):
            posture = Rotation.from_rotvec([0.5, 0.4, 0.3]).apply(posture)
            piece = posture + swing * [4, 3, 2] + 3 * np.sin(time_s / 3) * [1, -1, 0]
        else:
            piece = posture * (
                1 + {"lie": 0, "bag": 0.4, "knock": 0.1, "nan": np.nan}[kind] * swing
            )
        pieces.append(piece + rng.normal(0, noise, piece.shape))
    values = np.concatenate(pieces)
    time_ns = np.rint(np.arange(len(values)) * 1e9 / rate)
    recording = Recording(device, "acc", ArraySamples(time_ns, values), "test", placement=placement)
    return Session("day", "s1", (recording,), **fields)


def changed(session, change):
    recording = session.recordings[0]
    rows = ArraySamples(*change(*recording.samples.read()))
    return replace(session, recordings=(replace(recording, samples=rows),))


def spans_of(session):
    return judge_wear(session)[session.devices[0]]


def minutes(spans):
    return lengths(spans).sum() / MINUTE


def off_minutes(session, device="watch"):
    return (judge_wear(session)[device].off / MINUTE).tolist()


@pytest.mark.parametrize("workers", [1, 2])
def test_statistics_match_a_plain_loop_in_any_blocks_and_order(monkeypatch, workers):
    session = day(("move", 1), ("lie", 1), rate=20)
    epochs = session.recordings[0].samples.read().values.astype(float).reshape(-1, 100, 3)
    monkeypatch.setattr(samples, "BLOCK_ROWS", 333)
    rolled = changed(session, lambda *rows: (np.roll(part, 750, axis=0) for part in rows))
    found = read_epochs(rolled, "watch", workers=workers)
    assert found.start_ns.tolist() == list(range(0, 2 * MINUTE, 5 * SECOND))
    for at, rows in enumerate(epochs):
        size = np.linalg.norm(rows, axis=1) / G
        expected = [np.sqrt(rows.var(axis=0).sum()) / G, size.std(), (size - 1).clip(0).mean()]
        ours = [found.spread_mg[at], found.sdvm_mg[at], found.enmo_mg[at]]
        np.testing.assert_allclose(ours, 1000 * np.array(expected), rtol=1e-6)
        np.testing.assert_allclose(found.mean[at], rows.mean(axis=0), atol=1e-9)


def test_a_calibration_corrects_the_enmo():
    session = changed(day(("lie", 1), noise=0), lambda time_ns, values: (time_ns, 1.05 * values))
    assert read_epochs(session, "watch").enmo_mg == pytest.approx(50, abs=0.01)
    found = read_epochs(session, "watch", calibration=Calibration(scale=(1 / 1.05,) * 3))
    assert found.enmo_mg == pytest.approx(0, abs=0.01)


def test_a_gap_of_years_takes_few_rows_and_is_no_stillness():
    later = changed(day(("lie", 8)), lambda t, v: (t + (t >= 4 * MINUTE) * 10**6 * MINUTE, v))
    statistics = read_epochs(later, "watch")
    assert (len(statistics.start_ns), statistics.is_missing.sum()) == (96 + 720, 720)
    assert off_minutes(later) == []


@pytest.mark.parametrize("seconds", [0.2, 3, 60])
def test_a_short_recording_has_no_spans(seconds):
    wear = spans_of(day(("lie", seconds / 60)))
    assert not len(wear.off) + len(wear.rest)


@pytest.mark.parametrize(
    ("rate", "noise", "device"), [(1, 0.01, "watch"), (12.5, 0.15, "band"), (25, 0, "left")]
)
def test_a_sleeper_is_told_from_a_table_on_any_device(rate, noise, device):
    parts = [("move", 20), *NIGHT, ("move", 20), ("lie", 130), ("move", 5)]
    turned = Rotation.from_rotvec([1, -2, 0.5]).as_matrix() * [1.06, 0.95, 1.03]
    session = day(*parts, rate=rate, noise=noise, device=device)
    session = changed(session, lambda time_ns, values: (time_ns, values @ turned + 0.4))
    spans = spans_of(session)
    np.testing.assert_allclose(spans.off / MINUTE, [[200, 330]], atol=0.3)
    np.testing.assert_allclose(spans.rest / MINUTE, [[20, 180]], atol=0.3)
    assert minutes(spans.sleep) > 130
    assert 20 <= spans.sleep.min() / MINUTE < spans.sleep.max() / MINUTE <= 180
    assert NonWearDetector().detect(session).minutes["non-wear"] == pytest.approx(130, abs=0.6)


def test_a_night_table_that_is_knocked_is_no_sleeper():
    session = day(("move", 5), *[("lie", 39.75), ("knock", 0.25)] * 8, ("move", 5))
    spans = spans_of(session)
    assert (minutes(spans.rest), minutes(spans.off)) == (0, pytest.approx(320, abs=0.5))


def test_a_shower_before_bed_is_not_sleep():
    session = day(("move", 10), ("lie", 20), ("move", 20), *NIGHT)
    np.testing.assert_allclose(off_minutes(session), [[10, 30]])


def test_hours_of_quiet_reading_are_not_sleep():
    assert not len(spans_of(day(*[("lie", 4), ("turn", 1 / 6)] * 50)).rest)


def test_a_restless_night_is_a_rest():
    spans = spans_of(day(("move", 5), *[("lie", 7), ("turn", 1 / 6)] * 25, ("move", 5)))
    np.testing.assert_allclose(spans.rest / MINUTE, [[5, 184]], atol=2)


@pytest.mark.parametrize(("moved", "expected"), [(0.75, 0), (2, 2)])
def test_a_brief_move_between_two_lies_is_no_wear(moved, expected):
    spans = spans_of(day(("move", 2), ("lie", 25), ("move", moved), ("lie", 25), ("move", 2)))
    assert minutes(spans.worn) == 4 + expected


def test_a_phone_that_is_picked_up_at_times_is_no_sleeper():
    assert minutes(spans_of(day(*NIGHT, device="phone")).off) > 140
    assert off_minutes(day(*NIGHT, device="phone", placement="wrist"), "phone") == []
    assert not len(spans_of(day(*NIGHT, placement="thigh")).sleep)


def test_the_papers_rule_stays_with_streams_fitted_and_saved_detectors(tmp_path):
    night = day(*NIGHT)
    by_paper = PAPER.detect(night).epochs["activity"].tolist()
    assert set(by_paper) == {"non-wear"}
    stream = NonWearDetector().stream(5)
    decided = stream.push(night.recordings[0].samples.read().values) + stream.flush()
    assert [decision.activity for decision in decided] == by_paper
    fitted = NonWearDetector()
    fitted.rule_ = PAPER.rule
    for detector, expected in [(NonWearDetector(), 0), (PAPER, 160), (fitted, 160)]:
        loaded = NonWearDetector.load(detector.save(tmp_path / "wear.skops"))
        assert loaded.detect(night).minutes["non-wear"] == expected


@pytest.mark.parametrize(
    "parts",
    [
        [("lie", 14.9), ("turn", 0.1)] * 4,
        [*NIGHT, ("move", 75), *[("lie", 19.9), ("turn", 0.1)] * 5],
        [*NIGHT, ("turn", 0.1), ("lie", 110), ("turn", 0.1), *NIGHT],
    ],
    ids=["a nap", "a second sleep", "two very still hours"],
)
def test_sleep_of_any_shape_is_worn(parts):
    wear = spans_of(day(("move", 20), *parts, ("move", 20)))
    assert minutes(wear.off) == 0
    assert minutes(wear.sleep) > 0.5 * sum(length for kind, length in parts if kind == "lie")


@pytest.mark.parametrize("lay", [30, 60, 200])
def test_the_table_before_bed_and_after_is_not_sleep(lay):
    parts = [
        ("move", 10),
        ("lie", lay),
        ("move", 1),
        *NIGHT,
        ("move", 1),
        ("lie", lay),
        ("move", 5),
    ]
    expected = [[10, 10 + lay], [172 + lay, 172 + 2 * lay]]
    np.testing.assert_allclose(off_minutes(day(*parts)), expected, atol=0.1)


def test_waking_within_a_rest_is_not_sleep():
    wear = spans_of(day(("move", 5), *NIGHT, *[("move", 0.4), ("lie", 1.6)] * 15, *NIGHT))
    np.testing.assert_allclose(wear.rest / MINUTE, [[5, 355]], atol=0.1)
    assert not wear.epochs.within(wear.sleep)[170 * 12 : 190 * 12].any()


def test_a_still_wrist_that_creeps_is_worn():
    def creeping(time_ns, values):  # by 0.4° a minute
        return time_ns, values + np.outer(time_ns / MINUTE, [0.07, -0.05, 0])

    still = day(("lie", 14))
    assert (off_minutes(still), off_minutes(changed(still, creeping))) == ([[0, 14]], [])


@pytest.mark.parametrize(
    ("values", "axes", "fault"),
    [
        (8 * G, [0], "clipped"),
        (-2 * G, [0, 1, 2], "clipped"),
        (3.0, [1], "stuck"),
        (0, [0, 1, 2], "no gravity"),
    ],
)
def test_faulty_values_are_named_and_have_no_enmo(values, axes, fault):
    def faulty(time_ns, rows):
        rows[600:1200, axes] = values
        return time_ns, rows

    epochs = read_epochs(changed(day(("move", 6)), faulty), "watch")
    assert np.take(FAULTS, epochs.fault).tolist() == [""] * 24 + [fault] * 24 + [""] * 24
    np.testing.assert_array_equal(np.isnan(epochs.enmo_mg), epochs.is_missing)


def test_a_runners_peaks_at_the_limit_are_no_fault():
    session = changed(
        day(("bag", 2), rate=50),
        lambda t, v: (t, ((v - [0, 0, G]) * 4 + [0, 0, G]).clip(-2 * G, 2 * G)),
    )
    assert not read_epochs(session, "watch").is_missing.any()


def test_a_further_column_sees_its_margin_in_any_blocks(monkeypatch):
    def n_around(rows, start_ns):
        return np.diff(rows.time_ns.searchsorted(start_ns[:, None] + [-15 * SECOND, 20 * SECOND]))[
            :, 0
        ]

    monkeypatch.setattr(samples, "BLOCK_ROWS", 61)
    found = read_epochs(day(("move", 2)), "watch", columns={"n": n_around}).columns["n"]
    assert found.tolist() == [100, 125, 150, *[175] * 18, 150, 125, 100]


def test_a_bag_counts_only_next_to_lying_still():
    parts = [("move", 10), ("bag", 8), ("move", 10), ("bag", 8), ("lie", 10), ("move", 5)]
    spans = spans_of(day(*parts))
    np.testing.assert_allclose(spans.carried / MINUTE, [[28, 36]], atol=0.2)
    np.testing.assert_allclose(spans.off / MINUTE, [[28, 46]], atol=0.2)


@pytest.mark.parametrize("keeps_rows", [True, False])
def test_idle_sleep_is_stillness(keeps_rows):
    def idling(*parts):
        edges = np.rint(np.cumsum([0, *(length for _, length in parts)]) * MINUTE).astype(int)
        still = [at for at, (kind, _) in enumerate(parts) if kind == "lie"]
        idle = np.array([(edges[at] + 10 * SECOND, edges[at + 1]) for at in still])

        def blank(time_ns, values):
            is_idle = idle.ravel().searchsorted(time_ns, "right") % 2 == 1
            values = np.where(is_idle[:, None], np.nan, values)
            return (time_ns, values) if keeps_rows else (time_ns[~is_idle], values[~is_idle])

        excluded = tuple(Label("idle-sleep", *span) for span in idle.tolist())
        return changed(day(*parts, excluded=excluded), blank)

    session = idling(("move", 20), *NIGHT, ("move", 20), ("lie", 30))
    assert off_minutes(session) == [[200, 230]]
    assert minutes(spans_of(session).sleep) > 130
    found = NonWearDetector().detect(session).minutes
    assert found == pytest.approx({"wear": 200, "in-bag": 0, "non-wear": 30, "missing": 0}, abs=0.3)


def test_another_devices_idle_sleep_takes_nothing_away():
    session = day(("move", 2), excluded=(Label("idle-sleep", 0, MINUTE, "hip"),))
    hip = replace(session.recordings[0], device="hip")
    session = replace(session, recordings=(*session.recordings, hip))
    assert PAPER.detect(session).minutes["wear"] == 2
    assert not read_epochs(session, "watch").is_idle.any()


def test_a_stretch_that_is_too_slow_is_missing():
    def thinned(time_ns, values):
        is_kept = (time_ns < 10 * MINUTE) | (time_ns % SECOND == 0)
        return time_ns[is_kept], values[is_kept]

    session = changed(day(("move", 10), ("lie", 10), rate=25), thinned)
    assert NonWearDetector().detect(session).minutes["missing"] == 10
    assert read_epochs(session, "watch").is_missing.sum() == 120
    assert off_minutes(session) == []


def test_worn_only_keeps_labelled_time_unless_it_is_strict():
    labels = (Label("reading", 0, 4 * MINUTE), Label("non-wear", 4 * MINUTE, 6 * MINUTE))
    session = day(("lie", 10), labels=labels, hidden_labels=(Label("typing", 9 * MINUTE),))
    assert worn_only(session).excluded == (Label("non-wear", 4 * MINUTE, 9 * MINUTE, "watch"),)
    assert worn_only(session, strict=True).excluded == (Label("non-wear", 0, 10 * MINUTE, "watch"),)


def test_the_wrist_is_chosen_by_its_placement():
    band = day(("move", 6), device="band", placement="wrist")
    ankle = day(("lie", 25), device="watch", placement="ankle")
    both = replace(band, recordings=ankle.recordings + band.recordings)
    assert worn_only(both).excluded == ()
    assert len(worn_only(both, "watch").excluded) == 1
    assert set(NonWearDetector().detect(both).epochs["device"]) == {"band"}


@pytest.fixture(scope="module")
def ichi14(real_data):
    return actkit.readers.read(real_data("ichi14.zip"))


def test_the_sleep_coefficients_come_from_the_real_data(ichi14):
    kept = _sleep_coefficients.INTERCEPT, *_sleep_coefficients.WEIGHTS
    assert fit_sleep(training_nights(ichi14)) == pytest.approx(kept, abs=0.011)


def test_a_real_night_is_worn_and_slept_in_whatever_the_noise(ichi14):
    def noisy(time_ns, values):
        return time_ns[::8], np.random.default_rng(0).normal(values[::8], 0.1)

    night = next(night for night in ichi14 if night.subject == "p040")
    spans = spans_of(night), spans_of(changed(night, noisy))
    assert [minutes(one.off) for one in spans] == [0, 0]
    assert minutes(spans[0].sleep) == pytest.approx(minutes(spans[1].sleep), rel=0.03)
    assert minutes(spans[0].sleep) > 300


@pytest.mark.filterwarnings("ignore::actkit._base.errors.ActkitWarning")
@pytest.mark.parametrize("name", ["e4-wear", "bangle"])
def test_nobody_sleeps_at_an_exam_a_desk_or_a_wheel(real_data, name):
    sessions = actkit.readers.read(real_data(f"{name}.zip"))
    assert len(sessions) >= 10
    assert sum(minutes(spans_of(session).rest) for session in sessions) == 0


@pytest.mark.parametrize("lay", [10, 15, 28])
def test_a_nap_with_one_turn_is_worn_though_it_is_too_short_for_a_rest(lay):
    nap = day(("move", 3), ("lie", lay), ("turn", 1 / 6), ("lie", lay), ("move", 3))
    assert off_minutes(nap) == []


@pytest.mark.parametrize(("first", "last", "parts"), [(10, 90, NIGHT), (0, 5, [("move", 5)])])
def test_an_axis_that_sticks_at_a_likely_value_is_found(first, last, parts):
    def stick(time_ns, values):
        is_stuck = (time_ns >= first * MINUTE) & (time_ns < last * MINUTE)
        return time_ns, np.where(is_stuck[:, None] & [True, False, False], G, values)

    epochs = read_epochs(changed(day(*parts), stick), "watch")
    assert (epochs.spans(epochs.fault == FAULTS.index("stuck")) / MINUTE).tolist() == [
        [first, last]
    ]


@pytest.mark.parametrize(("doing", "every"), [("move", 10), ("lie", 30)])
def test_spikes_to_the_limit_of_every_axis_are_clipped(doing, every):
    def spike(time_ns, values):
        return time_ns, np.where(np.arange(len(values))[:, None] % every, values, 8 * G)

    epochs = read_epochs(changed(day((doing, 1), rate=25), spike), "watch")
    assert (epochs.fault == FAULTS.index("clipped")).all()


@pytest.mark.parametrize("night", [[], [("sleep", 120), ("sitting", 10)]])
def test_a_watch_that_a_quiet_sitter_puts_down_in_a_moment_is_no_sleeper(tmp_path, night):
    routine = [("sitting", 10), ("non-wear", 60), ("sitting", 10), *night]
    raw = actkit.datasets.simulate_logger(tmp_path, subjects=1, routine=routine)
    wear = spans_of(*actkit.readers.read(raw / "s01.csv", device="watch"))
    assert wear.epochs.within(wear.off)[10 * 12 + 1 : 70 * 12].all()
    assert minutes(wear.rest) == pytest.approx(120 if night else 0, abs=1)


@pytest.mark.parametrize("lost_s", [8, 90])
def test_a_sleeper_who_turns_just_as_a_file_ends_is_still_worn(lost_s):
    turn = [("nan", lost_s / 60), ("turn", 1 / 6), ("lie", 30 - 1 / 6 - lost_s / 60)]
    wear = spans_of(day(("move", 3), ("lie", 30), *turn * 4, ("move", 3)))
    assert (minutes(wear.off), minutes(wear.rest)) == pytest.approx((0, 150), abs=0.2)


def test_the_minutes_after_a_sleeper_s_last_turn_are_worn():
    assert off_minutes(day(("move", 3), *NIGHT[:-1], ("lie", 4.95), ("move", 3))) == []


def test_jolts_before_a_rest_do_not_make_it_restless():
    epochs = read_epochs(day(*[("turn", 1 / 6), ("lie", 5 / 6)] * 5, ("lie", 5)), "watch")
    assert _is_restless(epochs, epochs.start_ns >= 0).all()
    assert not _is_restless(epochs, epochs.start_ns >= 5 * MINUTE).any()
