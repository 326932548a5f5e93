import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.tree import DecisionTreeClassifier

import actkit
from actkit._base import samples
from actkit._base.errors import ActkitWarning, DataError, InputError, UsageError
from actkit._base.samples import ArraySamples, SampleBlock
from actkit._base.sessions import Label, Recording, Session, Shift
from actkit.detectors import NonWearDetector, worn_only
from actkit.detectors._nonwear._epochs import WEAR_FEATURES, EpochFeatures
from actkit.detectors._nonwear._rule import CARRIED, STILL, WEAR_CLASSES, Rule, voted
from actkit.detectors._nonwear._tables import feature_values

SECOND = 10**9
VOTES = ["centred", "minute", "causal", None]


def motion(*parts, rate=20, seed=0):
    """Make times and values from (kind, seconds) pairs; a kind is a class, "nan" or "gap"."""
    kinds = np.repeat([kind for kind, _ in parts], [round(s * rate) for _, s in parts])
    time_ns = np.rint(np.arange(len(kinds)) * 1e9 / rate).astype(np.int64)
    swing = np.sin(2 * np.pi * 1.5 * time_ns / 1e9)
    values = np.random.default_rng(seed).normal([0, 0, 9.8], 0.01, (len(kinds), 3))
    values[:, 0] += 3 * swing * (kinds == "wear")
    values[:, 2] += 4 * swing * (kinds == "in-bag")
    values[kinds == "nan"] = np.nan
    return time_ns[kinds != "gap"], values[kinds != "gap"].astype(np.float32)


def session_of(time_ns, values, clock="uptime", more=(), **fields):
    recording = Recording("watch", "acc", ArraySamples(time_ns, values), "test", clock)
    return Session("day", "s1", (recording, *more), **fields)


def labelled(*parts):
    edges = np.cumsum([0, *(s for _, s in parts)]).tolist()
    spans = zip(parts, edges, edges[1:], strict=False)
    labels = tuple(Label(kind, a * SECOND, b * SECOND) for (kind, _), a, b in spans)
    return session_of(*motion(*parts), labels=labels)


def periods(timeline):
    return timeline.periods[["start", "end", "activity"]].to_numpy().tolist()


def chunks(cuts, *arrays):
    edges = sorted(round(cut * len(arrays[0])) for cut in cuts)
    return zip(*(np.split(array, edges) for array in arrays), strict=True)


recordings = st.lists(
    st.tuples(st.sampled_from([*WEAR_CLASSES, *WEAR_CLASSES, "nan", "gap"]), st.floats(0.1, 100)),
    max_size=8,
).map(lambda parts: [("wear", 16), *parts])
cuts = st.lists(st.floats(0, 1), max_size=30)


@given(recordings, st.sampled_from([10, 12.5, 32, 100]), st.sampled_from(VOTES), cuts)
def test_a_stream_gives_the_batch_labels(parts, rate, vote, cuts):
    time_ns, values = motion(*parts, rate=rate)
    time_ns = time_ns + 77 * SECOND + np.random.default_rng(0).integers(0, 10**6, len(time_ns))
    detector, session = NonWearDetector(vote=vote, context=False), session_of(time_ns, values)
    stream = detector.stream(session.recordings[0].summary.rate_hz)
    decided = [d for chunk in chunks(cuts, values, time_ns) for d in stream.push(*chunk)]
    decided += stream.flush()
    batch = detector.detect(session).epochs[["start", "end", "activity", "unvoted"]]
    assert decided == list(batch.itertuples(index=False, name=None))
    assert [d.activity for d in decided] == list(detector.predict(session))


@given(recordings, st.sampled_from([10, 32]), cuts)
def test_chunks_change_no_bit_of_any_feature(parts, rate, cuts):
    time_ns, values = motion(*parts, rate=rate)
    time_ns[1:] += np.random.default_rng(0).integers(-(10**8), 10**8, len(time_ns) - 1)  # disorder

    def features(cuts):
        cutter = EpochFeatures(rate, list(WEAR_FEATURES))
        made = [cutter.push(SampleBlock(t, v)) for t, v in chunks(cuts, time_ns, values) if len(t)]
        return np.concatenate([one.features for own in [*made, cutter.flush()] for one in own])

    np.testing.assert_array_equal(features(cuts), features([]))


def test_single_samples_without_times_can_come_in_one_reused_buffer():
    stream, buffer, decided = NonWearDetector(vote="causal").stream(20), np.empty(3, "f4"), []
    for buffer[:] in motion(("wear", 31))[1]:
        decided += stream.push(buffer)
    assert decided == [(0, 15, "wear", "wear"), (15, 30, "wear", "wear")]
    assert stream.push([]) == stream.flush() == []


def test_a_stream_holds_one_epoch_however_long_it_runs():
    stream, minute = NonWearDetector().stream(20), motion(("wear", 60))[1]
    assert sum(len(stream.push(minute)) for _ in range(50)) == 200 - 5
    assert len(stream._maker._cutter._queue.held().time_ns) == 300
    assert len(stream._waiting) == 4
    assert len(stream._voter._recent) <= 9


def test_a_stream_refuses_what_it_would_misread():
    time_ns, values = motion(("wear", 20))
    stream = NonWearDetector().stream(20)
    with pytest.raises(UsageError, match=r"shape \(n, 3\)"):
        stream.push(values.T)
    with pytest.raises(UsageError, match="whole numbers"):
        stream.push(values, time_ns / 1e9)
    stream.push(values, time_ns)
    with pytest.raises(UsageError, match="every chunk"):
        stream.push(values)
    with pytest.raises(DataError, match=r"goes back by 19\.95 s"):
        stream.push(values, time_ns)
    stream.flush()
    with pytest.raises(DataError, match="unit of the times"):
        [stream.push(values, np.full(400, ms)) for ms in range(100)]
    with pytest.warns(ActkitWarning, match="no gravity"):
        assert NonWearDetector().stream(20).push(values / 9.8)[0].activity == "missing"


def test_features_follow_the_papers_formulas():
    time_ns, values = motion(("wear", 10), ("in-bag", 5), rate=10)
    magnitude = np.linalg.norm(values.astype(float), axis=1)
    angle = np.degrees(np.arcsin(values[:, 0] / magnitude))
    power, hz = np.abs(np.fft.rfft(magnitude))[1:] ** 2, np.arange(1, 76) / 15
    expected = [
        *(magnitude.mean(), magnitude.std(), angle.mean(), angle.std()),
        power[(hz >= 0.6) & (hz <= 2.5)].sum() / power.sum(),
        *(hz[power.argmax()], power.max() / power.sum()),
    ]
    table = NonWearDetector().epochs(session_of(time_ns, values))
    np.testing.assert_allclose(table.to_numpy()[0], expected, rtol=1e-6)


def test_gaps_and_nan_are_missing_and_no_vote_crosses_them():
    parts = [("wear", 120), ("nan", 15), ("non-wear", 15), ("gap", 300), ("in-bag", 60)]
    assert periods(NonWearDetector().detect(session_of(*motion(*parts)))) == [
        [0, 120, "wear"],
        [120, 135, "missing"],
        [135, 150, "non-wear"],
        [150, 450, "missing"],
        [450, 510, "in-bag"],
    ]


def test_a_gap_of_years_is_one_row():
    time_ns, values = motion(("wear", 60))
    time_ns[600:] += 150_000_000 * SECOND
    activities = NonWearDetector().predict(session_of(time_ns, values))
    assert list(activities) == ["wear", "wear", "missing", "wear", "wear"]


def test_erased_samples_are_missing():
    session = session_of(*motion(("wear", 45)), excluded=(Label("erased", 0, 2 * SECOND),))
    assert list(NonWearDetector().predict(session)) == ["missing", "wear", "wear"]


def test_rows_out_of_order_across_blocks_change_nothing(monkeypatch):
    time_ns, values = motion(("wear", 60), ("non-wear", 60))
    expected = NonWearDetector().epochs(session_of(time_ns, values))
    monkeypatch.setattr(samples, "BLOCK_ROWS", 500)
    order = np.roll(np.arange(len(time_ns)), 700)
    found = NonWearDetector().epochs(session_of(time_ns[order], values[order]))
    pd.testing.assert_frame_equal(found, expected)


@given(
    st.lists(st.sampled_from([*WEAR_CLASSES * 4, "missing"]), max_size=40), st.sampled_from(VOTES)
)
def test_votes_match_a_plain_count(activities, vote):
    expected = []
    for at, own in enumerate(activities):
        breaks = [-1, *(i for i, a in enumerate(activities) if a == "missing"), len(activities)]
        first = max(i for i in breaks if i < at) + 1
        run = range(first, min(i for i in breaks if i >= at))
        voters = {
            "centred": [i for i in run if abs(i - at) <= 4],
            "minute": [i for i in run if (i - first) // 4 == (at - first) // 4],
            "causal": [i for i in run if at - 8 <= i <= at],
            None: [at],
        }[vote]
        counts = Counter(activities[i] for i in voters)
        winners = [name for name in WEAR_CLASSES if counts[name] == max(counts.values(), default=0)]
        expected.append(own if own in (*winners, "missing") else winners[0])
    assert list(voted(activities, vote)) == expected


def test_a_table_votes_by_time_not_by_row():
    parts = [("wear", 90), ("non-wear", 15), ("wear", 90)]
    detector = NonWearDetector()
    table = detector.epochs(session_of(*motion(*parts)))
    assert set(detector.predict(table.sample(frac=1, random_state=0))) == {"wear"}
    assert list(detector.predict(table.iloc[[0, 1, 6, 9, 10]]))[2] == "non-wear"


@pytest.mark.parametrize("depth", [1, 2, 5])
def test_a_rule_says_what_its_tree_says(depth):
    rng = np.random.default_rng(depth)
    values = rng.normal(size=(600, 2)).astype(np.float32).astype(float)
    labels = np.array(WEAR_CLASSES)[np.digitize(values.sum(axis=1) + rng.normal(size=600), [-1, 1])]
    tree = DecisionTreeClassifier(max_depth=depth).fit(values[:300], labels[:300])
    names = ["sdvm", "df"]
    assert list(Rule.of_tree(tree, names).apply(values, names)) == list(tree.predict(values))


def test_it_fits_saves_and_clones(tmp_path):
    session = labelled(("wear", 90), ("in-bag", 90), ("non-wear", 90))
    detector = NonWearDetector(vote="minute").fit(session)
    assert repr(detector.rule).splitlines()[-1] == "else: wear"
    loaded = NonWearDetector.load(detector.save(tmp_path / "wear.skops"))
    assert loaded.rule == detector.rule != NonWearDetector().rule
    assert loaded.get_params() == clone(detector).get_params() == detector.get_params()
    assert list(loaded.set_params(vote=None).predict(session)) == list(np.repeat(WEAR_CLASSES, 6))
    (tmp_path / "text.skops").write_text("no model")
    with pytest.raises(InputError, match="not an actkit model"):
        NonWearDetector.load(tmp_path / "text.skops")


def test_mistakes_are_named():
    session = labelled(("wear", 30), ("non-wear", 30))
    with pytest.raises(DataError, match="Did you mean 'non-wear'"):
        NonWearDetector().fit(session, ["wear", "wear", "nonwear", "nonwear"])
    with pytest.raises(DataError, match="got only wear"):
        NonWearDetector().fit(session, ["wear"] * 4)
    with pytest.raises(UsageError, match="Did you mean 'centred'"):
        NonWearDetector(vote="centered").detect(session)
    with pytest.raises(UsageError, match="Did you mean 'sdvm'"):
        NonWearDetector(features=["svdm"]).fit(session)
    with pytest.raises(DataError, match="no 15 s of acceleration"):
        NonWearDetector().detect(session_of(*motion(("wear", 10))))
    with pytest.raises(DataError, match="watch's hr"):
        NonWearDetector(pulse=True).detect(session)


def test_a_pulse_shows_that_a_still_watch_is_worn():
    time_ns, values = motion(("non-wear", 180), ("wear", 60))
    hr = Recording("watch", "hr", ArraySamples(np.array([0, 60]) * SECOND, [70, 72]), "hr")
    detector = NonWearDetector(pulse=True, vote=None)
    expected = ["wear"] * 8 + ["non-wear"] * 4 + ["in-bag"] * 4
    assert list(detector.predict(session_of(time_ns, values, more=(hr,)))) == expected
    stream = detector.stream(20)
    decided = stream.push(values, pulse=time_ns < 120 * SECOND) + stream.flush()
    assert [decision.activity for decision in decided] == expected


def test_days_end_at_local_midnight():
    time_ns, values = motion(("wear", 180), ("non-wear", 120))
    began_ns = pd.Timestamp("2024-06-01 23:59", tz="Europe/Paris").value
    session = session_of(time_ns + began_ns, values, "wall", meta={"timezone": "Europe/Paris"})
    timeline = NonWearDetector().detect(session)
    assert timeline.by_day[["wear", "non-wear"]].to_numpy().tolist() == [[1, 0], [2, 2]]
    assert len(NonWearDetector().detect(session, timezone="UTC").by_day) == 1
    plain = json.loads(json.dumps(timeline.to_dict()))
    assert plain["periods"][1]["start"] == "2024-06-02T00:02:00+02:00"
    assert "2024-06-02 00:02:00" in timeline._repr_html_()


def test_the_battery_saver_sleeps_through_the_start_of_wear():
    parts = [("wear", 120), ("non-wear", 480), ("wear", 600)]
    saved = NonWearDetector().detect(session_of(*motion(*parts))).battery_saver()
    # Checks fail in minutes 2 and 8, so it sleeps from 3 to 8 and from 9 to 14; or from 3 on.
    assert saved["saved_minutes"].tolist() == [10, 17]
    assert saved["worn_minutes_lost"].tolist() == [4, 10]
    assert saved["saved_share"].tolist() == [0.5, 0.85]


def test_only_long_stillness_is_excluded():
    parts = [("non-wear", 240), ("wear", 360), ("non-wear", 300), ("wear", 30)]
    time_ns, values = motion(*parts)
    session = session_of(time_ns + 5 * SECOND, values, shifts={"watch": Shift(10)})
    expected = (Label("non-wear", 605 * SECOND, 905 * SECOND, "watch"),)
    assert worn_only(session).excluded == expected
    gyro_only = replace(session, recordings=(replace(session.recordings[0], sensor="gyro"),))
    assert worn_only(gyro_only).excluded == ()


@pytest.fixture(scope="module")
def e4(real_corpus):
    return NonWearDetector().epochs(real_corpus("e4-wear"))


def test_the_default_rule_comes_from_the_real_data(e4, real_corpus):
    wisdm = NonWearDetector().epochs(real_corpus("wisdm"), device="watch").dropna()
    values = np.concatenate([feature_values(table, ["sdangle", "sdvm"]) for table in (e4, wisdm)])
    labels = np.array([*e4.index.get_level_values("activity"), *["wear"] * len(wisdm)])
    tree = DecisionTreeClassifier(max_leaf_nodes=4).fit(values[labels != ""], labels[labels != ""])
    derived = dict(Rule.of_tree(tree, ["sdangle", "sdvm"]).clauses)
    found = [
        (derived["non-wear"]["sdangle"][1], STILL.bounds["sdangle"][1]),
        (values[labels == "non-wear", 1].max(), STILL.bounds["sdvm"][1]),
        (derived["in-bag"]["sdvm"][0], CARRIED.bounds["sdvm"][0]),
        (derived["in-bag"]["sdangle"][1], CARRIED.bounds["sdangle"][1]),
    ]
    assert [float(f"{value:.3g}") for value, _ in found] == [kept for _, kept in found]


def test_the_cores_feature_table_gives_nearly_the_same_labels(e4, real_corpus):
    table = real_corpus("e4-wear").features("nonwear7", unlabelled=True)
    detector = NonWearDetector(vote=None)
    ours, theirs = (pd.Series(detector.predict(t), t.index.droplevel(-1)) for t in (e4, table))
    assert (ours[theirs.index] == theirs).mean() > 0.99


@pytest.mark.filterwarnings("ignore::actkit._base.errors.ActkitWarning")
def test_devices_that_lay_on_a_table_are_not_worn(real_data):
    sessions = actkit.readers.read(real_data("dissertation-oddities.zip"))
    (still,) = (session for session in sessions if "20150209105135" in session.name)
    for device in ("phone", "watch"):
        assert set(NonWearDetector().predict(still, devices=device)) == {"non-wear"}


def test_no_worn_time_of_the_dissertation_is_excluded(real_corpus):
    sessions = real_corpus("dissertation").load(device="watch")
    assert len(sessions) > 30
    assert not any(worn_only(session, strict=True).excluded for session in sessions)
