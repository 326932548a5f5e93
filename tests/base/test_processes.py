"""Work on thousands of sessions, which other processes share and a temporary file holds."""

import math
import operator
import os
import signal
import subprocess
import sys
import warnings
from functools import partial

import pandas as pd
import psutil
import pytest

import actkit
from actkit._base import parallel, processes, spool
from actkit.features import _sessions
from tests.support import contents, write_pairs


@pytest.fixture
def taken(monkeypatch):
    """Use another process for however little, wait for it, and list what it was given."""
    futures, plain = [], processes._Workers.take

    def take(others, item):
        others._started.exception()
        futures.append(plain(others, item))
        return futures[-1]

    monkeypatch.setattr(parallel, "SESSIONS_A_PROCESS", 1)
    monkeypatch.setattr(processes._Workers, "take", take)
    return futures


def shared(function, items):
    return parallel.parallel_map(function, items, workers=2, n_short=1)


def test_processes_and_pages_change_no_result(taken, tmp_path, monkeypatch):
    (write_pairs(tmp_path / "raw", 32, seconds=32) / "bad.dat").write_bytes(b"short")
    alone, together = actkit.Corpus(tmp_path / "alone"), actkit.Corpus(tmp_path / "together")
    report = together.ingest(tmp_path / "raw", workers=2)
    assert taken[0].result()
    assert report.to_dict() == alone.ingest(tmp_path / "raw", workers=1).to_dict()
    assert contents(together) == contents(alone) and together.verify().ok
    monkeypatch.setattr(_sessions, "_BATCH_NS", 100 * 10**9)
    expected = alone.features("robust", sensors="acc", workers=1)
    taken.clear()
    monkeypatch.setattr(spool, "PAGE", 7)
    pd.testing.assert_frame_equal(
        together.features("robust", sensors="acc", workers=2), expected, check_exact=True
    )
    assert len(taken[0].result().values)


def test_warnings_and_errors_of_another_process_arise_here(taken):
    calls = [os.getpid, partial(warnings.warn, "careful"), partial(math.sqrt, -1)]
    results = shared(operator.call, calls)
    with pytest.warns(UserWarning, match="careful"):
        assert next(results) != os.getpid() and next(results) is None
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        next(results)
    assert all(taken)


def test_the_work_of_a_killed_process_is_done_here(taken):
    def calls():
        yield os.getpid
        os.kill(taken[0].result(), signal.SIGTERM)
        yield from (partial(abs, -number) for number in range(30))

    assert list(shared(operator.call, calls()))[1:] == list(range(30))


def test_the_users_code_stays_here(taken):
    def own():
        return os.getpid()

    assert list(shared(lambda _: own(), range(3))) == [os.getpid()] * 3 and not taken
    assert list(shared(operator.call, [own, own])) == [os.getpid()] * 2 and not taken
    assert list(shared(operator.call, [int, own])) == [0, os.getpid()]


_SCRIPT = """
import operator, os, sys
from actkit._base import processes
print("ran", flush=True)
others = processes._Workers(processes.pickled(operator.call), 1)
others._started.result()
print(others.take(os.getpid).result(), flush=True)
sys.stdin.read()
"""


def test_a_script_needs_no_guard_and_leaves_no_process_when_killed(tmp_path):
    (tmp_path / "script.py").write_text(_SCRIPT)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], text=True, **pipes) as script:
        assert script.stdout.readline() == "ran\n"
        assert psutil.Process(int(script.stdout.readline())).ppid() == script.pid
        script.kill()
        assert script.communicate(timeout=60)[0] == ""  # the pipe ends with its last holder


@pytest.mark.parametrize("length", [0, 3, 4, 6, 10])
def test_a_spool_reads_as_a_list(monkeypatch, length):
    monkeypatch.setattr(spool, "PAGE", 3)
    plain = list(range(length))
    held = spool.spooled(iter(plain))
    assert list(held) == plain and len(held) == length and held[2:8] == plain[2:8]
    assert [held[-1 - at] for at in plain] == plain[::-1]
