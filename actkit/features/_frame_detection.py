"""Detect the body frames of sessions and windows, from stated mounts and from the movement."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from actkit._base.errors import warn
from actkit._base.parallel import Scheduler, parallel_map
from actkit._base.samples import SampleBlock
from actkit._base.sessions import AXES, STANDARD_GRAVITY, Recording, Session
from actkit.dsp import SNIPPET_HZ, SNIPPET_S, in_time_order, interpolate
from actkit.features._frames import (
    FREE,
    UNTOLD,
    BodyFrame,
    Frames,
    MountObservation,
    contradictions,
    evidence_of,
    settle_frames,
    site_of,
)
from actkit.readers import Input, Log, sessions_of
from actkit.windows import decode_mounts, mount_of

# More would take time and change nothing, as the evidence of one recording is capped.
_MOST_SNIPPETS, _MOST_BLOCKS = 400, 12
_POINTS_AVERAGED = 4  # for each sample of a snippet, so that little aliases
_UNTOUCHED = 0.02  # m/s²; no worn device keeps its posture this well from one snippet to the next
_LIVELY = 10 * _UNTOUCHED  # m/s²; steady movement keeps the posture too, but is far above noise
_LEAST_GRAVITY = STANDARD_GRAVITY / 4  # below it, a snippet is a dropout that was filled with zeros


def body_frames(source: Input, **hints: Any) -> pd.DataFrame:
    """Say where each device sits, how its axes lie on the body, and how sure that is.

    Parameters
    ----------
    source
        Anything that `actkit.Corpus.ingest` takes; or a corpus, or a list of sessions.
    **hints
        What the files do not say, such as ``placement``. For a corpus, its filters.

    Returns
    -------
    pandas.DataFrame
        A row for each session and device. ``along`` is the axis along the limb or trunk, or empty
        if it cannot be told. ``basis`` is ``stated``, ``data``, ``assumed``, ``free`` or
        ``untold``, and ``confidence`` the probability of the likeliest axis.

    Examples
    --------
    >>> t = np.arange(3000) / 50  # simulated walking, with y along the hanging arm
    >>> swing, steps = np.sin(2 * np.pi * 0.9 * t), np.sin(2 * np.pi * 1.8 * t)
    >>> walk = {"time": t, "x": 2 + 2 * swing, "y": 9.6 + 3 * steps, "z": 1 + swing}
    >>> pd.DataFrame(walk).to_csv("walk.csv", index=False)
    >>> actkit.features.body_frames("walk.csv", device="watch")[["site", "along", "basis"]]
        site along basis
    0  wrist     y  data
    """
    seen: dict[str, list[tuple[int, str, MountObservation]]] = {}
    log = Log()
    for number, session in enumerate(sessions_of(source, hints, log, "Finding frames")):
        for device in session.devices:
            seen.setdefault(device, []).append(
                (number, session.name, observe_mount(session, device))
            )
    for entry in log.rejected:
        warn(f"rejected {entry}", code="rejected")
    rows = [
        (number, describe_frame(name, device, frame))
        for device, own in seen.items()
        for (number, name, _), frame in zip(
            own, _checked_frames(device, [s for *_, s in own]), strict=True
        )
    ]
    in_order = [row for _, row in sorted(rows, key=lambda pair: pair[0])]
    return pd.DataFrame(in_order, columns=list(describe_frame("", "", BodyFrame())))


def describe_frame(session: str, device: str, frame: BodyFrame) -> dict[str, Any]:
    """Give what users are told of a frame, as plain values."""
    return {
        "session": session,
        "device": device,
        "site": frame.site,
        "along": frame.along if frame.is_known else "",
        "confidence": frame.confidence,
        "basis": frame.basis,
    }


def describe_contradiction(device: str, observation: MountObservation, shown: str) -> str:
    """Say that the data shows another axis than the stated one."""
    return (
        f"the {device}'s {observation.axes} is stated to run along the body, and is used so, "
        f"but the movement shows {shown} there; check axes="
    )


def device_site(session: Session, device: str) -> str:
    """Name the part of the body that a session's device is on; empty if that is not known."""
    return site_of(device, mount_of(session, device).placement)


def observe_mount(session: Session, device: str, site: str | None = None) -> MountObservation:
    """Gather the orientation evidence of one device, at `site` or else at its stated site."""
    site = device_site(session, device) if site is None else site
    axes, recording = mount_of(session, device).axes, session.recording(device, "acc")
    snippets = (
        np.empty((0, 3, 2)) if recording is None or axes == FREE else _recording_snippets(recording)
    )
    return MountObservation(
        session.dataset, session.subject, site, axes, evidence_of(site, snippets)
    )


def session_frames(
    sessions: Sequence[Session],
    devices: Sequence[str],
    workers: int | None = None,
    trusting: bool = False,
    scheduler: Scheduler = None,
) -> list[Frames]:
    """Give each session's frames, for those of the devices whose acceleration it has."""
    found: list[dict[str, BodyFrame]] = [{} for _ in sessions]
    for device in devices:
        own = [at for at, session in enumerate(sessions) if session.recording(device, "acc")]
        observations = parallel_map(
            partial(observe_mount, device=device),
            [sessions[at] for at in own],
            workers=workers,
            scheduler=scheduler,
        )
        for at, frame in zip(
            own, _checked_frames(device, list(observations), trusting), strict=True
        ):
            found[at][device] = frame
    return list(found)


def window_frames(windows: xr.Dataset, rate_hz: float) -> tuple[list[Frames], np.ndarray]:
    """Give the frames of each session among some windows, and each window's session's number."""
    owners = pd.DataFrame(
        {name: windows[name].values for name in ("dataset", "subject", "session")}
    )
    groups = owners.groupby(list(owners.columns), sort=False, dropna=False)
    acc = windows["acc"].transpose("device", "window", "axis", "time")
    found: list[dict[str, BodyFrame]] = [{} for _ in range(groups.ngroups)]
    numbers, names = groups.ngroup().to_numpy(), owners.drop_duplicates()["session"]
    if not set(AXES) <= set(acc["axis"].values):
        return list(found), numbers
    for device in acc["device"].values.tolist():
        observations = []
        mounts = decode_mounts(acc.attrs.get("mounts", ""), device, names)
        for ((dataset, subject, _), rows), (placement, axes) in zip(groups, mounts, strict=True):
            chosen = rows.index[_evenly_spaced(len(rows), 0 if axes == FREE else _MOST_SNIPPETS)]
            values = acc.sel(device=device, axis=list(AXES))[chosen].values
            site = site_of(device, placement)
            evidence = evidence_of(site, _window_snippets(values, rate_hz))
            observations.append(MountObservation(dataset, subject, site, axes, evidence))
        for own, frame in zip(found, _checked_frames(device, observations), strict=True):
            own[device] = frame
    return list(found), numbers


def framed_devices(frames: Sequence[Frames], devices: Iterable[str]) -> tuple[list[str], str]:
    """List the devices with a frame at one site in every session, and say why others lack it."""
    framed, notes = [], []
    for device in devices:
        own = [of_session[device] for of_session in frames if device in of_session]
        sites = sorted({frame.site or "unknown" for frame in own})
        if all(frame.is_known for frame in own) and len(sites) == 1:
            framed.append(device)
        elif untold := [frame for frame in own if frame.basis == UNTOLD]:
            hint = "axes=" if untold[0].site else "placement= or axes="
            notes.append(
                f"how the {device}'s axes lie is not known in {len(untold)} of {len(own)} "
                f"sessions, so only rotation-invariant features are used; if it is always worn "
                f"one way, give {hint}"
            )
        elif any(frame.is_known for frame in own):
            notes.append(
                f"the {device} is not worn one way in all sessions ({', '.join(sites)}), "
                "so only rotation-invariant features are used"
            )
    return framed, "; ".join(notes)


def usual_frame(frames: Sequence[Frames], device: str) -> BodyFrame:
    """Give a device's commonest frame, with the least confidence that a session had in it."""
    own = [of_session[device] for of_session in frames if device in of_session] or [BodyFrame()]
    kinds = [(frame.layout, frame.basis) for frame in own]
    commonest = Counter(kinds).most_common(1)[0][0]
    alike = [frame for frame, kind in zip(own, kinds, strict=True) if kind == commonest]
    return min(alike, key=lambda frame: frame.confidence)


def _checked_frames(
    device: str, observations: list[MountObservation], trusting: bool = False
) -> list[BodyFrame]:
    for observation, shown in contradictions(observations):
        where = f"in {observation.dataset}, " if observation.dataset else ""
        warn(where + describe_contradiction(device, observation, shown), code="axes-contradicted")
    return settle_frames(observations, trusting)


def _recording_snippets(recording: Recording) -> np.ndarray:
    """Take snippets from all through a recording, however long it is."""
    samples = recording.samples
    numbers = _evenly_spaced(samples.n_blocks, _MOST_BLOCKS)
    extent_s = (recording.summary.last_ns - recording.summary.first_ns) / 1e9
    size = max(2, int(min(SNIPPET_S, extent_s) * SNIPPET_HZ))
    most = _MOST_SNIPPETS // len(numbers)
    return _worn_snippets(
        np.concatenate([_block_snippets(samples.block(int(n)), size, most) for n in numbers])
    )


def _block_snippets(block: SampleBlock, size: int, most: int) -> np.ndarray:
    time_s, values = in_time_order((block.time_ns - block.time_ns[0]) / 1e9, block.values.T)
    length_s = size / SNIPPET_HZ
    if len(time_s) < 2:
        return np.empty((0, 3, size))
    # Starts are spread by sample and not by time, so that none is spent on a gap.
    per_snippet = length_s / np.median(np.diff(time_s[:1000]))
    n_snippets = int(np.clip(len(time_s) // per_snippet, 1, most))
    firsts = np.arange(n_snippets) * len(time_s) // n_snippets
    counts = time_s.searchsorted(time_s[firsts] + length_s) - firsts
    starts_s = time_s[firsts[counts >= np.median(counts) / 2]]
    return _on_snippet_grid(starts_s, size, time_s, values)


def _window_snippets(values: np.ndarray, rate_hz: float) -> np.ndarray:
    """Cut (window, axis, time) values into snippets."""
    n_windows, _, n_samples = values.shape
    window_s = n_samples / rate_hz
    size = max(2, int(min(SNIPPET_S, window_s) * SNIPPET_HZ))
    if not n_windows:
        return np.empty((0, 3, size))
    within_s = np.arange(max(1, int(window_s / SNIPPET_S))) * SNIPPET_S
    starts_s = (np.arange(n_windows)[:, None] * window_s + within_s).ravel()
    joined = values.transpose(1, 0, 2).reshape(3, -1)
    return _worn_snippets(
        _on_snippet_grid(starts_s, size, np.arange(joined.shape[1]) / rate_hz, joined)
    )


def _on_snippet_grid(
    starts_s: np.ndarray, size: int, time_s: np.ndarray, values: np.ndarray
) -> np.ndarray:
    offsets_s = np.arange(size * _POINTS_AVERAGED) / (SNIPPET_HZ * _POINTS_AVERAGED)
    fine = interpolate((starts_s[:, None] + offsets_s).ravel(), time_s, values)
    return fine.reshape(3, len(starts_s), size, _POINTS_AVERAGED).mean(axis=-1).swapaxes(0, 1)


def _worn_snippets(snippets: np.ndarray) -> np.ndarray:
    """Drop the snippets of a dropout, and all but the first of a device that lies untouched."""
    snippets = snippets[np.isfinite(snippets).all(axis=(1, 2))]
    means = snippets.mean(axis=-1)
    has_gravity = np.linalg.norm(means, axis=1) > _LEAST_GRAVITY
    has_moved = np.abs(np.diff(means, axis=0, prepend=np.inf)).max(axis=1) > _UNTOUCHED
    is_lively = snippets.std(axis=-1).max(axis=1) > _LIVELY
    return snippets[has_gravity & (has_moved | is_lively)]


def _evenly_spaced(n_items: int, most: int) -> np.ndarray:
    """Choose at most so many positions, evenly."""
    n_chosen = min(n_items, most)
    return np.arange(n_chosen) * n_items // max(n_chosen, 1)
