"""The binary files of research devices: right values and times, whole or damaged."""

import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import actkit
from actkit.readers._devices import _counts, _damage, _geneactiv
from tests.readers import device_support as made
from tests.readers.device_support import START_NS, counts, log_opening, log_records, record
from tests.readers.table_support import G, only, put, read, refusal, rows, said

HOUR_NS = 3600 * 10**9
COUNTS = counts(3600)
LOG = log_opening() + log_records(COUNTS)
FILES = {
    "a.cwa": made.cwa(COUNTS),
    "a.bin": made.geneactiv(COUNTS),
    "a.gt3x": made.gt3x(LOG),
    "b.gt3x": made.gt3x(log_opening() + log_records(COUNTS, 0), method=zipfile.ZIP_DEFLATED),
    "a.avro": made.avro(counts(3600, 6), n_records=12),
}


def worn(session):
    recording = session.recordings[0]
    return session.subject, recording.placement, recording.side, session.meta.get("timezone")


def idle(session):
    origin_ns = session.origin_ns
    assert {label.activity for label in session.excluded} == {"idle-sleep"}
    return [
        ((label.start_ns - origin_ns) / 1e9, (label.end_ns - origin_ns) / 1e9)
        for label in session.excluded
    ]


def assert_part_of(part, whole):
    """Every sample that was kept has its right value, at its right time."""
    places = whole.time_ns.searchsorted(part.time_ns - 10**6)
    assert_allclose(part.time_ns - whole.time_ns[places], 0, atol=10**6)
    assert_array_equal(part.values, whole.values[places])


@pytest.mark.parametrize(("packing", "exponent"), [(0x30, 0), (0x30, 3), (0x32, 0)])
def test_ax3_is_timed_by_its_clock_not_its_nominal_rate(tmp_path, packing, exponent):
    data = made.cwa(COUNTS[:2001], packing, exponent=exponent)
    session, log = only(put(tmp_path / "a.CWA", data), timezone="Europe/Paris")
    assert_allclose(rows(session).values, COUNTS[:2001] * 2**exponent / 256 * G, rtol=1e-6)
    assert_allclose(rows(session).time_ns - START_NS + HOUR_NS, np.arange(2001) / 98e-9, atol=1e5)
    assert worn(session) == ("Zoë", "wrist", "left", "Europe/Paris")
    assert not log.warnings


@pytest.mark.parametrize("nominal_hz", [6.25, 12.5, 25, 3200])
def test_cwa_samples_are_even_at_any_rate(tmp_path, nominal_hz):
    data = made.cwa(COUNTS, rate_hz=nominal_hz * 0.984, nominal_hz=nominal_hz)
    elapsed_s = (rows(only(put(tmp_path / "a.cwa", data))[0]).time_ns - START_NS) / 1e9
    assert_allclose(elapsed_s, np.arange(3600) / (nominal_hz * 0.984), atol=1e-4)


def test_ax6_has_its_gyroscope_first(tmp_path):
    values = counts(400, 6, 30_000)
    session, _ = only(put(tmp_path / "a.cwa", made.cwa(values, 0x62)))
    assert_allclose(rows(session).values, values[:, 3:] / 4096 * G, rtol=1e-6)
    assert_allclose(rows(session, "gyro").values, np.radians(values[:, :3] / 32.768), rtol=1e-6)


@pytest.mark.parametrize(("rate", "slip_ms"), [("100", 500), ("85,7", 0)])
def test_geneactiv(tmp_path, rate, slip_ms):
    session, log = only(put(tmp_path / "a.bin", made.geneactiv(COUNTS, rate, slip_ms)))
    in_g = (COUNTS * 100 - [100, -900, 0]) / [25_000, 26_000, 24_000]
    assert_allclose(rows(session).values / G, in_g, atol=1e-6)
    elapsed_s = np.arange(3600) / float(rate.replace(",", "."))
    elapsed_s[300:] += slip_ms / 1000
    assert_allclose(rows(session).time_ns - START_NS + 5.5 * HOUR_NS, elapsed_s * 1e9, atol=1e6)
    assert worn(session) == ("p7", "wrist", "right", "+05:30")
    assert not log.warnings


@pytest.mark.parametrize(("zone", "read_as"), [(b"+0530", "+05:30"), (b"+05:3?", None)])
def test_a_geneactiv_zone_is_read_or_warned_of(tmp_path, zone, read_as):
    session, log = only(put(tmp_path / "a.bin", FILES["a.bin"].replace(b"+05:30", zone)))
    assert session.meta.get("timezone") == read_as
    assert len(log.warnings) == (read_as is None)


def test_a_geneactiv_page_with_a_wrong_time_is_left_out(tmp_path):
    data = FILES["a.bin"].replace(b"2024-02-29 23:59:56", b"2094-02-19 23:59:56")
    session, log = only(put(tmp_path / "a.bin", data))
    assert len(rows(session).time_ns) == 3300
    assert "1 page" in said(log.warnings)


@pytest.mark.parametrize(
    ("data", "per_g"),
    [
        (FILES["a.gt3x"], 256),
        (FILES["b.gt3x"], 256),
        (made.gt3x(bytes(3).join([LOG[: -189 * 2], LOG[-189 * 2 :]])), 256),
        (made.gt3x(log_records(COUNTS, 0), serial="CLE1"), 341),
        (made.gt3x(made.packed_yxz(COUNTS), "activity.bin", "NEO1"), 341),
    ],
    ids=["16 bits", "12 bits", "padded", "no parameters", "old"],
)
def test_gt3x(tmp_path, data, per_g):
    session, log = only(put(tmp_path / "a.gt3x", data))
    assert_allclose(rows(session).values, COUNTS / per_g * G, rtol=1e-6)
    elapsed_ns = rows(session).time_ns - START_NS - 5 * HOUR_NS
    assert_allclose(elapsed_ns, np.arange(3600) / 30e-9, atol=30)
    assert not log.warnings


def test_gt3x_tells_idle_sleep_from_lost_time(tmp_path):
    awake = COUNTS[:300]
    parts = [
        *(log_opening(), log_records(awake), record(3, 11, b"\x08"), record(3, 40, b"\x09")),
        *(log_records(awake, first_s=40), record(26, 50, b"\0")),  # docked
        *(log_records(awake, first_s=70), record(3, 80, b"\x08")),  # its waking is lost
        *(log_records(awake, first_s=90), record(3, 100, b"\x08"), record(2, 200, b"\0\0")),
    ]
    path = put(tmp_path / "a.gt3x", made.gt3x(b"".join(parts)))
    session, log = only(path)
    assert idle(session) == [(10, 40), (80, 90), (100, 200)]
    assert worn(session) == ("p7", "wrist", "left", "-05:00")
    assert "140 s of idle sleep" in said(log.warnings)
    corpus = actkit.Corpus(tmp_path / "corpus")
    corpus.ingest(path)
    assert idle(next(iter(corpus.load()))) == idle(session)


@pytest.mark.parametrize(("stated_stop_s", "end_s"), [(240, 240), (9000, 200), (50, 200)])
def test_idle_sleep_at_both_ends_of_a_log(tmp_path, stated_stop_s, end_s):
    parts = [
        *(log_opening(), record(3, 0, b"\x08"), record(3, 90, b"\x09")),
        *(log_records(COUNTS[:300], first_s=90), record(3, 100, b"\x08"), record(2, 200, b"\0\0")),
    ]
    data = made.gt3x(b"".join(parts), stop_s=stated_stop_s)
    session, _ = only(put(tmp_path / "a.gt3x", data))
    assert session.origin_ns == START_NS + 5 * HOUR_NS
    assert idle(session) == [(0, 90), (100, end_s)]
    assert np.isnan(rows(session).values[0]).all()
    assert_allclose(rows(session).values[1:], COUNTS[:300] / 256 * G, rtol=1e-6)


@pytest.mark.parametrize(
    ("used_utc", "wearer", "hours", "zone"),
    [(True, None, 0, "-05:00"), (True, "09:30:00", 0, "+09:30"), (False, "09:30:00", 5, "-05:00")],
)
def test_a_gt3x_initialised_in_utc(tmp_path, used_utc, wearer, hours, zone):
    packets = [
        {"MetadataType": "LocalTimeLog", "UsedUtc": used_utc, "UtcOffset": "-05:00:00"},
        {"MetadataType": "SubjectTimeLog", "UtcOffset": wearer},
    ]
    opening = b"".join(record(6, -60, json.dumps(packet).encode()) for packet in packets)
    path = put(tmp_path / "a.gt3x", made.gt3x(opening + LOG))
    session, log = only(path)
    assert (session.origin_ns, session.meta["timezone"]) == (START_NS + hours * HOUR_NS, zone)
    assert not log.warnings


def test_damage_after_idle_sleep_is_not_more_sleep(tmp_path):
    before = log_opening() + log_records(COUNTS[:300]) + record(3, 10, b"\x08")
    lost = record(3, 70, b"\x09") + log_records(COUNTS[:900], first_s=70)
    after = log_records(COUNTS[:300], first_s=100)
    data = before + record(2, 60, b"\0\0") + bytes(len(lost)) + after
    assert idle(only(put(tmp_path / "a.gt3x", made.gt3x(data)))[0]) == [(10, 60)]


def test_gt3x_firmware_that_turned_the_axes(tmp_path):
    session, _ = only(put(tmp_path / "a.gt3x", made.gt3x(LOG, serial="MOS2", firmware="1.6.0")))
    assert_allclose(rows(session).values, COUNTS[:, [1, 0, 2]] * [1, -1, 1] / 256 * G, rtol=1e-6)


def test_gt3x_refusals(tmp_path):
    path = tmp_path / "a.gt3x"
    raw = made.gt3x(LOG, more={"calibration.json": '{"isCalibrated": false}'})
    assert "not calibrated" in refusal(put(path, raw))
    assert "no raw acceleration" in refusal(put(path, made.gt3x(log_opening())))
    assert "1 g" in refusal(put(path, made.gt3x(log_records(COUNTS), serial="XYZ")))
    old = made.gt3x(made.packed_yxz(COUNTS), "activity.bin")[:9000]
    assert "rate=30" in refusal(put(path, old))
    session, _ = only(path, rate=30)
    assert session.recordings[0].clock == "uptime"
    assert_allclose(rows(session).values, COUNTS[:1990] / 341 * G, rtol=1e-6)


@pytest.mark.parametrize(("minor", "acc", "gyro"), [(5, 0.001, 0.07), (4, 1 / 2048, 1 / 2048)])
def test_embraceplus(tmp_path, minor, acc, gyro):
    values = counts(1000, 6)
    session, _ = only(put(tmp_path / "a.avro", made.avro(values, minor, n_records=2)))
    assert_allclose(rows(session).values, values[:, :3] * acc * G, rtol=1e-6)
    assert_allclose(rows(session, "gyro").values, np.radians(values[:, 3:] * gyro), rtol=1e-6)
    assert_array_equal(rows(session).time_ns, START_NS + np.arange(1000) * 15_625_000)
    assert worn(session) == ("p7", "wrist", None, "+01:00")


def test_a_cut_avro_record_keeps_its_motion(tmp_path):
    session, log = only(put(tmp_path / "a.avro", made.avro(counts(1000, 6))[:-2000]))
    assert [r.summary.n_samples for r in session.recordings] == [1000, 1000]
    assert "cut short" in said(log.warnings)


def test_hints_correct_a_header_but_do_not_move_its_clock(tmp_path):
    hints = {"subject": "ann", "placement": "hip", "side": "right", "timezone": "Asia/Tokyo"}
    session, log = only(put(tmp_path / "a.gt3x", FILES["a.gt3x"]), **hints)
    assert worn(session) == tuple(hints.values())
    assert session.origin_ns == START_NS + 5 * HOUR_NS
    assert "set to -05:00, not Asia/Tokyo" in said(log.warnings)
    assert "clock_timezone='Asia/Tokyo'" in said(log.warnings)
    assert not only(tmp_path / "a.gt3x", timezone="America/New_York")[1].warnings


@pytest.mark.parametrize("shown", [None, "Europe/Paris"])
@pytest.mark.parametrize("name", ["a.cwa", "a.bin", "a.gt3x"])
def test_a_hint_overrules_the_zone_in_a_header(tmp_path, name, shown):
    path = put(tmp_path / name, FILES[name])
    session, log = only(path, clock_timezone="Asia/Tokyo", timezone=shown)
    assert session.origin_ns == pytest.approx(START_NS - 9 * HOUR_NS, abs=1e5)
    assert (session.meta["timezone"], log.warnings) == (shown or "Asia/Tokyo", [])


@pytest.mark.parametrize(("hint", "codes"), [("timezone", []), ("clock_timezone", ["hint-unused"])])
def test_no_hint_moves_a_clock_that_runs_in_utc(tmp_path, hint, codes):
    session, log = only(put(tmp_path / "a.avro", FILES["a.avro"]), **{hint: "Asia/Tokyo"})
    assert (session.origin_ns, session.meta["timezone"]) == (START_NS, "Asia/Tokyo")
    assert [entry.code for entry in log.warnings] == codes


def test_a_drafted_manifest_keeps_the_zones_of_the_clock_and_of_the_wearer(tmp_path):
    times = pd.date_range("2024-07-06 22:00", periods=len(COUNTS), freq="20ms")
    table = pd.DataFrame(COUNTS / 1000 + [0, 0, G], columns=list("xyz")).assign(time=times)
    table.to_csv(tmp_path / "a.csv", index=False)
    zones = {"clock_timezone": "Europe/London", "timezone": "Asia/Tokyo"}
    actkit.inspect(tmp_path / "a.csv", **zones).write_manifest(tmp_path / "a.toml")
    session, _ = only(tmp_path / "a.csv", manifest=tmp_path / "a.toml")
    assert session.origin_ns == pd.Timestamp("2024-07-06 21:00Z").value
    assert session.meta["timezone"] == "Asia/Tokyo"


@pytest.mark.parametrize("name", FILES)
def test_a_device_s_file_is_known_under_another_ending(tmp_path, name):
    session, _ = only(put(tmp_path / "a.raw", FILES[name]))
    assert session.recordings[0].summary.n_samples == len(COUNTS)


def test_ingesting_again_with_the_right_zone_moves_the_session(cli, tmp_path):
    path, corpus = put(tmp_path / "a.gt3x", FILES["a.gt3x"]), tmp_path / "corpus"
    assert cli("ingest", path, "--corpus", corpus)[0] == 0
    assert cli("ingest", path, "--corpus", corpus, "--clock-timezone", "Asia/Tokyo")[0] == 0
    (session,) = actkit.Corpus(corpus).load()
    assert (session.origin_ns, session.meta["timezone"]) == (START_NS - 9 * HOUR_NS, "Asia/Tokyo")


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("a.cwa", {"serial": "7", "subject code": "Zoë"}),
        ("a.bin", {"serial": "012345", "subject code": "p7"}),
        ("a.gt3x", {"serial": "TAS1", "subject code": "p7"}),
        ("a.avro", {"subject code": "p7"}),
    ],
)
def test_the_serial_and_subject_code_outlast_a_hint_and_a_corpus(tmp_path, name, facts):
    corpus = actkit.Corpus(tmp_path / "corpus")
    corpus.ingest(put(tmp_path / name, FILES[name]), subject="ann")
    (session,) = corpus.load()
    assert all(recording.facts == facts for recording in session.recordings)


@pytest.mark.parametrize(("address", "serial"), [("C42732BE255C",) * 2, ("0" * 12, None)])
def test_a_metawear_s_serial_is_the_address_in_its_name(tmp_path, address, serial):
    text = "epoch (ms),time (01:00),elapsed (s),x-axis (g),y-axis (g),z-axis (g)\n" + "".join(
        f"{1547832339000 + 80 * n},2019-01-18T18:25:39.000,0,0,0,1\n" for n in range(50)
    )
    name = f"A_MetaWear_2019-01-18T18.25.39.382_{address}_Accelerometer_12.500Hz_1.4.4.csv"
    session, _ = only(put(tmp_path / name, text))
    assert session.recordings[0].facts.get("serial") == serial


@pytest.mark.parametrize("name", FILES)
def test_packing_and_chunks_change_nothing(tmp_path, name, monkeypatch):
    whole = rows(only(put(tmp_path / name, FILES[name]))[0])
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"in/{name}", FILES[name])
        archive.writestr(f"in/{name}.gz", gzip.compress(FILES[name]))
    for module in (_damage, _geneactiv):
        monkeypatch.setattr(module, "CHUNK_BYTES", 4099)
    monkeypatch.setattr(_counts, "BLOCK_ROWS", 257)
    sessions, log = read(tmp_path / "a.zip")
    assert (len(sessions), log.warnings) == (2, [])
    for session in sessions:
        assert len(rows(session).time_ns) == 3600
        assert_part_of(rows(session), whole)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("new_name", ["copy", "copy.dat", "copy.csv"])
def test_a_renamed_file_is_known_by_its_first_bytes(tmp_path, name, new_name):
    whole = rows(only(put(tmp_path / name, FILES[name]))[0])
    renamed = rows(only(put(tmp_path / new_name, FILES[name]))[0])
    assert_array_equal(renamed.time_ns, whole.time_ns)
    assert_array_equal(renamed.values, whole.values)


def test_a_gt3x_named_zip_or_unpacked(tmp_path):
    as_zip = put(tmp_path / "p7.zip", FILES["a.gt3x"])
    with zipfile.ZipFile(as_zip) as archive:
        archive.extractall(tmp_path / "p7")
    for path in (as_zip, tmp_path / "p7"):
        session, log = only(path)
        assert_allclose(rows(session).values, COUNTS / 256 * G, rtol=1e-6)
        assert (session.name, worn(session)) == ("p7", ("p7", "wrist", "left", "-05:00"))
        assert not log.warnings


def overwritten(data):
    middle = len(data) // 2
    return data[:middle] + b"?" * 20 + data[middle + 20 :]


DAMAGE = {
    "cut": ("", lambda data: data[: len(data) * 3 // 4 + 9], 0.65),
    "cut gzip": (".gz", lambda data: (z := gzip.compress(data))[: len(z) * 3 // 4], 0.6),
    "overwritten": ("", overwritten, 0.9),
    "bytes lost": ("", lambda data: data[: len(data) // 2] + data[len(data) // 2 + 7 :], 0.9),
}


@pytest.mark.parametrize("kind", DAMAGE)
@pytest.mark.parametrize("name", ["a.cwa", "a.bin", "a.gt3x", "a.avro"])
def test_damage_loses_only_its_part(tmp_path, name, kind):
    whole, _ = only(put(tmp_path / name, FILES[name]))
    suffix, damage, share = DAMAGE[kind]
    session, log = only(put(tmp_path / f"bad-{name}{suffix}", damage(FILES[name])))
    assert "damaged or cut short" in said(log.warnings)
    assert share * 3600 <= len(rows(session).time_ns) < 3600
    assert_part_of(rows(session), rows(whole))
    assert worn(session) == worn(whole)


def test_a_clock_that_steps_back_is_reported(tmp_path):
    _, log = only(put(tmp_path / "a.cwa", FILES["a.cwa"] + FILES["a.cwa"][1024:]))
    assert "steps back 1 time" in said(log.warnings)


@pytest.fixture(scope="module")
def real(real_data):
    """The real files' sessions by name, and their archive."""
    path = real_data("devices.zip")
    sessions, log = read(path)
    assert not log.rejected
    assert all(entry.code == "idle-sleep" for entry in log.warnings)
    with zipfile.ZipFile(path) as archive:
        yield {s.recordings[0].source.removeprefix("devices.zip/"): s for s in sessions}, archive


def test_every_real_file_reads_gravity(real):
    sessions, archive = real
    assert set(sessions) == {name for name in archive.namelist() if not name.endswith(".npz")}
    for session in sessions.values():
        assert np.nanmedian(np.linalg.norm(rows(session).values, axis=1)) == pytest.approx(G, 0.06)


@pytest.mark.parametrize(("name", "hours"), [("ax3_sample.cwa", 0), ("gnactv_sample.bin", 4)])
def test_real_files_match_scikit_digital_health(real, name, hours):
    sessions, archive = real
    reference = np.load(io.BytesIO(archive.read(f"skdh/{name.partition('_')[0]}_data.npz")))
    time_ns, values = rows(sessions[f"skdh/{name}"])
    assert_allclose(values / G, reference["accel"], atol=0.001)
    assert_allclose(time_ns / 1e9 - hours * 3600, reference["time"], rtol=0, atol=0.02)


@pytest.mark.parametrize(
    ("stem", "export", "rate_hz"),
    [("pygt3x/neo", ".csv", 30), ("read.gt3x/TAS1H30182785_2019-09-17", ".csv.gz", 100)],
)
def test_real_files_match_actilife(real, stem, export, rate_hz):
    sessions, archive = real
    packing = "gzip" if export.endswith("gz") else None
    reference = pd.read_csv(archive.open(stem + export), skiprows=10, compression=packing)
    session, exported = sessions[stem + ".gt3x"], sessions[stem + export]
    assert exported.recordings[0].facts["serial"] == session.recordings[0].facts["serial"]
    time_ns, values = rows(session)
    places = np.rint((time_ns - time_ns[0]) * rate_hz / 1e9).astype(int)
    assert_allclose(values / G, reference.to_numpy()[places], atol=0.001)
    local = pd.Timestamp(time_ns[0], tz="UTC").tz_convert(session.meta["timezone"])
    assert local.tz_localize(None).value == exported.origin_ns
    # What is left of the export without its filler is what the device sampled.
    sampled = np.flatnonzero(~np.isnan(rows(exported).values[:, 0]))
    assert_array_equal(sampled, places[reference.to_numpy()[places].any(axis=1)])
