"""Find recordings that hold the same values, whatever their times and wherever they were cut.

Each run of 16 samples has a hash, and a recording is known by its smallest ones. Which those are
depends on the values alone, so two recordings that share a stretch keep the same hashes from it.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from actkit._base.samples import Samples

_RUN = 16  # so many varied rows do not come twice by chance
_MOST_KEPT = 8192  # hashes, which is 64 KiB a recording
_HIGHEST_KEPT = np.uint64(2**64 // 8)  # one run in eight, so about 50 shared samples are found
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, a usual hash multiplier
_LEAST_SHARED = 2  # a single hash in common may be chance


class Sketch(NamedTuple):
    """Every hash up to `limit`, in order; and the hash of all the values, unless they are equal."""

    hashes: np.ndarray
    limit: np.uint64
    whole: bytes | None


def sketch(samples: Samples) -> Sketch:
    """Read a recording a block at a time, and keep at most 64 KiB."""
    kept, tail, limit = np.empty(0, np.uint64), np.empty(0, np.uint64), _HIGHEST_KEPT
    whole, varies = hashlib.sha256(), False
    for _, values in samples.blocks():
        bits = np.ascontiguousarray(values, np.float32).view(np.uint32)
        whole.update(bits.data)
        rows = np.zeros(len(bits), np.uint64)
        for column in bits.T:
            rows = _mixed(rows + column)
        rows = np.concatenate([tail, rows])
        tail, runs, varies = rows[1 - _RUN :], rows, varies or bool((rows != rows[0]).any())
        for width in (1, 2, 4, 8):
            runs = _mixed(runs[:-width] * _ODD + runs[width:])
        firsts = np.flatnonzero(runs <= limit)
        # A sensor at rest flickers among a few values, and so repeats any other at rest.
        ordered = np.sort(rows[firsts[:, None] + np.arange(_RUN)], axis=1)
        is_varied = (ordered[:, 1:] != ordered[:, :-1]).sum(axis=1) >= _RUN // 2
        kept = np.union1d(kept, runs[firsts[is_varied]])[:_MOST_KEPT].copy()
        limit = kept[-1] if len(kept) == _MOST_KEPT else limit
    return Sketch(kept, limit, whole.digest() if varies else None)


def shared_shares(sketches: Sequence[Sketch]) -> list[dict[int, float]]:
    """For each recording, estimate the share of it that each other one holds, if any."""
    shares: list[dict[int, float]] = [{} for _ in sketches]
    owners = np.repeat(np.arange(len(sketches)), [len(own.hashes) for own in sketches])
    distinct, columns = np.unique(np.concatenate([s.hashes for s in sketches]), return_inverse=True)
    holds = sparse.csr_array(
        (np.ones(len(owners), np.int32), (owners, columns)), (len(sketches), len(distinct) + 1)
    )
    common = (holds @ holds.T).tocoo()
    for one, other, n_shared in zip(common.row, common.col, common.data, strict=True):
        if one != other and n_shared >= _LEAST_SHARED:
            n_comparable = (sketches[one].hashes <= sketches[other].limit).sum()
            shares[one][int(other)] = float(n_shared / n_comparable)
    alike: dict[bytes | None, list[int]] = {}
    for one, own in enumerate(sketches):
        alike.setdefault(own.whole, []).append(one)
    for whole, group in alike.items():
        for one in group if whole else ():
            shares[one] |= dict.fromkeys(set(group) - {one}, 1.0)
    return shares


def _mixed(bits: np.ndarray) -> np.ndarray:
    bits = bits * _ODD
    return bits ^ (bits >> np.uint64(29))
