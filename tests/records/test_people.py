"""Whose each file is."""

import pytest

from actkit.records import Outline, people_among

HOUR = 3600 * 10**9


def people(*files):
    """Group (path, first hour, last hour, other fields), and give each name's number of files."""
    outlines = []
    for at, (path, first, last, *more) in enumerate(files):
        name, edges = path.rpartition("/")[2], [(hour + 1) * HOUR for hour in (first, last)]
        one = Outline(
            at, 0, "", "unknown", False, name, f"/{path}", "watch", "", *edges, path, path, {}
        )
        outlines.append(one._replace(**dict(*more)))
    found = people_among(outlines)
    assert all(person.doubt for person in found if person.outlines[1:])
    return {person.name: len(person.outlines) for person in found}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([("ann/a", 0, 1), ("ann/b", 1, 2)], {"ann": 2}),
        ([(f"ann/{h}", h, h + 1) for h in (0, 1, 3, 4)], {"ann": 4}),
        ([(f"ann/{h}", h, h + 0.95) for h in (0, 1, 2)], {"ann": 3}),
        ([(f"in/{h}", h, h + 0.5) for h in (0, 1, 2)], {"0": 1, "1": 1, "2": 1}),
        ([("in/ann", 0, 1), ("in/bob", 2, 3)], {"ann": 1, "bob": 1}),
        ([(f"in/{p}-{h}", h, h + 1) for p in ("ann", "bob") for h in (0, 1)], {"ann": 2, "bob": 2}),
        ([("ann/05-06/a", 0, 24), ("ann/05-07/a", 24, 48)], {"ann": 2}),
        ([("in/ann/a", 0, 1), ("in/ann/b", 30, 31), ("in/bob/a", 31, 32)], {"ann": 2, "bob": 1}),
        ([("in/a", 0, 2, {"marks": {1: 5}}), ("in/b", 0, 1, {"marks": {1: 5}})], {"in": 2}),
        ([("in/a", 0, 2, {"marks": {1: 5}}), ("in/b", 0, 1, {"marks": {1: 6}})], {"a": 1, "b": 1}),
    ],
)
def test_unnamed_files_go_by_their_times_and_folders(files, expected):
    assert people(*files) == expected


@pytest.mark.parametrize(
    ("serial", "first", "expected"),
    [("7", 30, {"S1": 2}), ("8", 30, {"S1/a": 1, "S1/b": 1}), ("7", 700, {"S1/a": 1, "S1/b": 1})],
)
def test_a_folder_is_a_site_if_its_loggers_differ_or_were_reissued(serial, first, expected):
    one, other = ({"subject": "S1", "serial": own} for own in ("7", serial))
    assert people(("S1/a", 0, 24, one), ("S1/b", first, first + 24, other)) == expected


@pytest.mark.parametrize(("mark", "expected"), [(5, {"S1": 2}), (6, {"S1/a": 1, "S1/b": 1})])
def test_other_samples_at_one_time_are_another_person_s_whatever_the_serial(mark, expected):
    one, other = ({"subject": "S1", "serial": "0", "marks": {1: own}} for own in (5, mark))
    assert people(("S1/a", 0, 24, one), ("S1/b", 0, 24, other)) == expected
