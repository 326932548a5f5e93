"""However a table was saved, it gives the same samples or a message that names the line."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest

from actkit.readers._tables import _decoding
from tests.readers.table_support import motion, only, put, read, refusal, rows, said, spans, table

CLEAN = table("time,x,y,z,label", more=["Vélo"] * 120 + ["sitting"] * 80)
HEADER, _, BODY = CLEAN.partition("\n")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def with_line(number, text):
    lines = CLEAN.split("\n")
    lines[number - 1] = text
    return "\n".join(lines)


FORMS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "a stray byte": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    "decomposed": CLEAN.replace("é", "e\u0301"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "spaces": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub("[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "sep line": "sep=;\n" + EUROPEAN,
    "titles": "Trial 3, left wrist\nExported,2024-01-02\n\n" + CLEAN,
    "padded titles": "Trial 3,,,,\n,,,,\n" + CLEAN,
    "comment header": "# " + CLEAN,
    "units row": f"{HEADER}\ns,m/s²,m/s²,m/s²,\n{BODY}",
    "dashes for units": f"{HEADER}\n-,-,-,-,-\n{BODY}",
    "blank rows": CLEAN.replace("\n0.5", "\n\n,,,,\n  \n0.5") + "\n,,,,\n",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas on rows": HEADER + "\n" + BODY.replace("\n", ",,\n"),
    "capitals": CLEAN.upper(),
    "minus sign": CLEAN.replace("-", "−"),
    "repeated header": CLEAN.replace("\n2.00", f"\n{HEADER}\n2.00"),
    "no last line end": CLEAN.rstrip(),
    "cut last line": CLEAN + "4.00,0.1",
    "cut and ended last line": CLEAN + "4.00,0.1\n",
    "cut label": CLEAN + "4.00,0.1000,0.1000,9.8000,sit",
    "zero padding": CLEAN + "\0" * 500,
    "reversed": HEADER + "\n" + "".join(BODY.splitlines(keepends=True)[::-1]),
}


@pytest.fixture(params=["whole", "in pieces"])
def pieces(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(_decoding, "PIECE_BYTES", 1999)


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_result(tmp_path, form, pieces):
    session, _ = only(put(tmp_path / "a.csv", FORMS[form]))
    time_ns, values = rows(session)
    order = np.argsort(time_ns)
    assert time_ns[order].tolist() == list(range(0, 4 * 10**9, 20_000_000))
    np.testing.assert_array_equal(values[order], motion().astype(np.float32))
    assert spans(session) == [("vélo", 0, 2_400_000_000), ("sitting", 2_400_000_000, 4 * 10**9)]


def test_a_last_line_cut_anywhere_never_gives_a_wrong_sample(tmp_path):
    text = table()
    for n_cut in range(2, 26):
        session, log = only(put(tmp_path / "a.csv", text[:-n_cut]))
        np.testing.assert_array_equal(rows(session).values, motion()[:-1].astype(np.float32))
        assert "line 201, the last, is cut off" in said(log.warnings)


def test_gzip_parquet_and_a_frame_agree_with_text(tmp_path):
    frame = pd.read_csv(path := put(tmp_path / "a.csv", CLEAN))
    frame.astype({"label": "category"}).to_parquet(tmp_path / "a.parquet")
    packed = put(tmp_path / "a.csv.gz", gzip.compress(CLEAN.encode()))
    expected, _ = only(path)
    for source in (packed, tmp_path / "a.parquet", frame, frame.set_index("time")):
        session, _ = only(source)
        assert session.recordings[0].summary == expected.recordings[0].summary
        assert session.labels == expected.labels


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("2.98,0.1,1e30,9.8,sitting", "no sensor could give"),
        ('2.98,0.1,0.1,9.8,"sitting', "quotation mark"),
        ('2.98,"0,1",0.1,9.8,sitting', "comma among decimal points"),
    ],
)
def test_a_bad_cell_is_reported_with_its_true_line(tmp_path, line, fault, pieces):
    text = "A title\n\n" + with_line(151, line).replace("\n0.50", "\n\n,,,,\n0.50")
    reason = refusal(put(tmp_path / "a.csv", text))
    assert reason.startswith("line 155")
    assert fault in reason


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("2.98,0.1,oops,9.8,sitting", "'oops' in column 'y' is not a number"),
        ("2.98,0.1,0.2.98,9.8,sitting", "is not a number"),
        ("2.98,0.1,inf,9.8,sitting", "is not a number"),
        ("soon,0.1,0.1,9.8,sitting", "'soon' in column 'time'"),
        (",0.1,0.1,9.8,sitting", "is not a time"),
        ("2.98,0,1,0.1,9.8,sitting", "has 6 cells"),
        ("FIFO overflow!", "has 1 of the table's 5 cells"),
    ],
)
def test_a_few_stray_rows_are_left_out_and_many_are_refused(tmp_path, line, fault, pieces):
    text = "A title\n\n" + with_line(151, line).replace("\n0.50", "\n\n,,,,\n0.50")
    session, log = only(put(tmp_path / "a.csv", text))
    time_ns, values = rows(session)
    is_whole = ~np.isnan(values).any(axis=1)
    assert (time_ns[is_whole] // 20_000_000).tolist() == [n for n in range(200) if n != 149]
    np.testing.assert_array_equal(values[is_whole], np.delete(motion(), 149, 0).astype(np.float32))
    assert log.warnings[0].reason.startswith("line 155")
    assert fault in log.warnings[0].reason
    spoilt = "".join(
        row + f"{line}\n" * (n > 154) * 3 for n, row in enumerate(text.splitlines(True))
    )
    sessions, log = read(put(tmp_path / "a.csv", spoilt))
    if line[0].isdigit() and "cells" not in fault:
        assert not sessions and log.rejected[0].reason.startswith("line 155")
    elif line.startswith("FIFO"):  # a logger's messages say nothing of the layout
        assert len(rows(*sessions).values) == 199


@pytest.mark.parametrize("cell", ["", "NaN", "n/a"])
def test_an_empty_cell_is_missing(tmp_path, cell):
    session, log = only(put(tmp_path / "a.csv", with_line(11, f"0.18,{cell},0.1,9.8,Vélo")))
    assert np.argwhere(np.isnan(rows(session).values)).tolist() == [[9, 0]]
    assert "1 sample with an empty cell" in said(log.warnings)


@pytest.mark.parametrize("mark", [",", ".", "\u00a0"])
def test_thousands_separators_are_not_decimal_marks(tmp_path, mark):
    times = [f'"{n * 20:,}"'.replace(",", mark) for n in range(200)]
    session, _ = only(put(tmp_path / "a.csv", table(times=times)))
    assert rows(session).time_ns[-1] == 3_980_000_000


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "", "is empty"),
        ("a.csv", "time,x,y,z\n", "no rows"),
        ("a.csv", bytes(range(256)) * 9, "binary"),
        ("a.xlsx", b"PK\x03\x04" + bytes(99), "save it as CSV"),
        ("a.parquet", "time,x,y,z\n", "not a readable Parquet"),
        ("a.csv", table("time,latitude,longitude,speed"), "no motion data"),
        ("a.csv", table("time,axis1,axis2,axis3"), "no motion data"),
        ("a.csv", table("time,x (uT),y (uT),z (uT)"), "no motion data"),
        ("a.csv", table(values=np.abs(motion(gravity=0) * 1200).round()), "activity counts"),
        ("Magnetometer.csv", table(), "no motion data"),
        ("a.csv", table("time,acc_x,acc_y,speed"), "no z column"),
        ("a.csv", table("time,acc_x,acc_y,ax"), "two columns for one axis"),
        ("a.csv", "time,x,y,z\n" + "1" * (2 << 20), "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_a_recording_is_refused_with_the_cause(tmp_path, name, content, cause):
    assert cause in refusal(put(tmp_path / name, content))


def test_in_a_folder_documents_are_skipped_and_other_tables_rejected(tmp_path):
    put(tmp_path / "a.csv", CLEAN)
    put(tmp_path / "README.txt", "Three trials, 2 hands, 1 phone.\n")
    put(tmp_path / "gps.csv", table("time,latitude,longitude,speed"))
    sessions, log = read(tmp_path)
    assert len(sessions) == 1
    assert [entry.source[-7:] for entry in log.rejected + log.skipped] == ["gps.csv", "DME.txt"]


def test_a_mark_that_could_be_either_is_refused(tmp_path):
    path = put(tmp_path / "a.csv", table(times=np.arange(200) * 20))
    labels = put(tmp_path / "b.csv", "start,end,activity\n500,900,a\n1.501,2.501,b\n")
    assert "line 3: '1.501' in column 'start' may have a" in said(
        read(path, labels=labels)[1].rejected
    )
