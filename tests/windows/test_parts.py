"""Windows read only the rows that they need, where samples allow it."""

import numpy as np
import pytest

from actkit._base import samples
from actkit._base.samples import ArraySamples, SampleBuffer
from actkit._base.sessions import Recording
from actkit.readers._devices import _counts
from actkit.windows import _cutting, _tracks
from tests.support import SECOND, cut, session


@pytest.fixture
def logged(monkeypatch):
    """Give a logger's packets of 80 rows, with a wandering clock, a pause and a step back."""
    for module in (samples, _counts):
        monkeypatch.setattr(module, "BLOCK_ROWS", 5003)
    monkeypatch.setattr(_tracks, "_INDEX_STRIDE", 64)
    monkeypatch.setattr(_cutting, "PIECE_SAMPLES", 2000)
    rng = np.random.default_rng(0)
    start_ns = np.cumsum(rng.integers(790_000_000, 820_000_000, 300))
    start_ns[100:] += 5 * SECOND
    start_ns[200:] -= SECOND // 2
    counts = _counts.CountSamples(0.04)
    for starts in np.split(start_ns, [7, 130]):
        counts.append(rng.integers(-500, 500, (80 * len(starts), 3)), 80, starts, 1e7)
    return counts


def test_a_part_of_a_block_is_those_rows_of_the_whole(logged):
    for number in range(logged.n_blocks):
        for first, stop in [(0, 1), (79, 81), (557, 560), (3000, 9999)]:
            whole = logged.block(number).rows(slice(first, stop))
            for part, expected in zip(logged.part(number, first, stop), whole, strict=True):
                np.testing.assert_array_equal(part, expected)


def test_windows_cut_from_parts_are_those_cut_from_whole_blocks(logged):
    buffer = SampleBuffer()
    buffer.append(*logged.read())
    expected, *from_parts = (
        cut(session(Recording("watch", "acc", held, "file")), rate=25)
        for held in (ArraySamples(*logged.read()), logged, buffer)
    )
    assert expected.sizes["window"] == 24
    for windows in from_parts:
        np.testing.assert_array_equal(windows["acc"], expected["acc"])
