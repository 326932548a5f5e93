"""``.dat`` files named by timestamp, device, subject and activity, paired into sessions."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import product

from actkit._base.errors import InputError
from actkit._base.names import cell_activity, device_name, hyphenate
from actkit._base.sessions import Label, Recording, Session
from actkit.readers._contract import UNKNOWN, Bundle, Hints
from actkit.readers._dat import read_records
from actkit.readers._datasets._manifest import public_manifests
from actkit.readers._log import Log
from actkit.readers._sources import Source, place_key

_PAIRING_S = 3  # the two files of a session are named up to 2 s apart
_DEVICES = ("phone", "wear", "watch", "smartphone", "smartwatch")
_UNIX_FROM_NS = 10**18  # the year 2001; no device has been up for 31 years


@dataclass(frozen=True)
class _File:
    source: Source
    stamp: str | None
    subject: str | None
    device: str | None
    activity: str | None
    unused: str | None = None

    @property
    def key(self) -> str:
        """The key of its session."""
        if self.stamp:
            return f"{self.stamp} {self.activity}"
        words = hyphenate(self.source.path.stem).split("-")
        if self.subject and self.activity and set(words) & set(_DEVICES):
            name = "-".join(word for word in words if word not in _DEVICES)
            return f"{name} {place_key(self.source.location.parent)}"
        return self.source.identity

    @property
    def aliases(self) -> tuple[str, ...]:
        """The other keys that its partner's name could have."""
        stamps = _nearby_stamps(self.stamp)[1:] if self.stamp else ()
        return tuple(f"{stamp} {self.activity}" for stamp in stamps)


def find(sources: Sequence[Source], hints: Hints) -> Iterator[Bundle]:
    """Claim every ``.dat`` file, and pair those with the same subject, activity and timestamp."""
    files = [_parse(s, hints) for s in sources if s.suffix == ".dat" or hints.format == "dat"]
    groups: list[list[_File]] = []
    by_key: dict[tuple[str | None, str], list[list[_File]]] = defaultdict(list)
    for file in files:  # equal names pair first, so that a near one cannot take their partner
        near = by_key[file.subject, file.key]
        if (group := next((g for g in near if _can_join([file], g)), None)) is not None:
            group.append(file)
        else:
            near.append([file])
            groups.append(near[-1])
    has_partners = len({file.device for file in files}) > 1
    for group in groups:
        for key in group[0].aliases if has_partners and len(group) == 1 else ():
            for other in by_key.get((group[0].subject, key), ()):
                if other and _can_join(other, group):
                    group += other
                    other.clear()
    for group in filter(None, groups):
        yield Bundle([file.source for file in group], partial(_read, group, hints))


def _can_join(files: list[_File], group: list[_File]) -> bool:
    devices = [file.device for file in files + group]
    return None not in devices and len(set(devices)) == len(devices)


def _read(files: list[_File], hints: Hints, log: Log) -> Iterator[Session]:
    recordings = []
    for file in files:
        try:
            samples = read_records(file.source, log)
        except InputError as error:
            log.reject(error.source, error.reason)
            continue
        is_wall = samples.block(0).time_ns[0] >= _UNIX_FROM_NS
        recording = Recording(
            file.device or UNKNOWN,
            hints.sensor or "acc",
            samples,
            str(file.source),
            clock="wall" if is_wall else "uptime",
        )
        if hints.placement in (None, "wrist"):  # elsewhere, a watch's axes are not known
            recording = public_manifests()["dissertation"].worn(recording, hints)
        recordings.append(recording)
        if file.unused:
            log.warn(
                file.source,
                f"the hints were used in place of {file.unused!r} in its name",
                code="name-overruled",
            )
        if hints.units not in (None, "m/s^2", "m/s2", "m/s²"):
            log.warn(
                file.source,
                f"units={hints.units!r} was not used: .dat files are in SI units",
                code="hint-unused",
            )
    first = files[0]
    yield Session(
        name=first.stamp or first.source.path.stem,
        subject=first.subject or UNKNOWN,
        recordings=tuple(recordings),
        labels=(Label(first.activity),) if first.activity else (),
        key=first.key,
        aliases=first.aliases,
        missing=tuple(h for h in ("subject", "device", "activity") if getattr(first, h) is None),
    )


def _parse(source: Source, hints: Hints) -> _File:
    """Read a name whose timestamp and device may stand anywhere; the subject comes first."""
    stem = re.sub(r"( \(\d+\)| -? ?copy( \d+)?)+$", "", source.path.stem, flags=re.IGNORECASE)
    words = [word.strip() for word in stem.split("-") if word.strip()]
    stamp = next((word for word in words if re.fullmatch("[0-9]{11,14}", word)), None)
    device = next((word for word in words if word.lower() in (*_DEVICES, hints.device)), None)
    for found in filter(None, (stamp, device)):
        words.remove(found)
    subject = activity = None
    if device and len(words) >= 2:
        subject, activity = words[0], " ".join(words[1:])
    elif stamp and len(words) == 2:
        subject, activity = words
    elif (stamp or device) and len(words) == 1 and not hints.activity:
        # A lone word is the activity, as in the app's earliest names, unless it is the subject.
        activity = None if words[0] == hints.subject else words[0]
    elif stamp and device and len(words) == 1 and not hints.subject:
        subject = None if hyphenate(words[0]) == hints.activity else words[0]
    is_unused = (
        bool(stamp and hints.activity and len(words) == 1 and not subject)
        and words[0] != hints.subject
        and hyphenate(words[0]) != hints.activity
    )
    return _File(
        source,
        stamp,
        subject or hints.subject,
        device_name(device) if device else hints.device,
        cell_activity(activity) or hints.activity,
        unused=words[0] if is_unused else None,
    )


def _nearby_stamps(stamp: str) -> list[str]:
    """List a timestamp, then the padded and unpadded forms of all times within `_PAIRING_S`."""
    stamps, moments = [stamp], _possible_times(stamp)
    for seconds in sorted(range(-_PAIRING_S, _PAIRING_S + 1), key=abs):
        for moment in moments:
            near = moment + timedelta(seconds=seconds)
            day = near.year * 10_000 + near.month * 100 + near.day  # strftime is far slower
            hour, minute, second = near.hour, near.minute, near.second
            stamps += [f"{day}{hour:02}{minute:02}{second:02}", f"{day}{hour}{minute}{second}"]
    return list(dict.fromkeys(stamps))


def _possible_times(stamp: str) -> list[datetime]:
    """List every time that ``yyyyMMddHms``, written without zero padding, can mean."""
    date, clock = (int(stamp[:4]), int(stamp[4:6]), int(stamp[6:8])), stamp[8:]
    moments = []
    for n_hour, n_minute in product((1, 2), repeat=2):
        parts = clock[:n_hour], clock[n_hour : n_hour + n_minute], clock[n_hour + n_minute :]
        is_padded = any(len(part) == 2 and part[0] == "0" for part in parts)
        if 1 <= len(parts[2]) <= 2 and (len(clock) == 6 or not is_padded) and 1970 < date[0] < 3000:
            with suppress(ValueError):
                moments.append(datetime(*date, int(parts[0]), int(parts[1]), int(parts[2])))
    return moments
