"""Each device's placement and axis convention, and their encoding in the windows' attributes."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from actkit._base.sessions import Session


class Mount(NamedTuple):
    """A device's `placement` and `axes`, as a `Recording` has them."""

    placement: str | None = None
    axes: str | None = None

    @property
    def is_placed(self) -> bool:
        """Whether it says where the device was worn."""
        return self.placement not in (None, "", "unknown")


def mount_of(session: Session, device: str) -> Mount:
    """Give the first placement and axes that any of a device's recordings states."""
    own = [recording for recording in session.recordings if recording.device == device]
    return Mount(
        next((recording.placement for recording in own if recording.placement), None),
        next((recording.axes for recording in own if recording.axes), None),
    )


def encode_mounts(sessions: Sequence[Session], devices: Iterable[str]) -> str:
    """Serialise the mounts as JSON text, which NetCDF can hold.

    Every session is listed, as `xarray.concat` keeps only the text of its first windows.
    """
    encoded: dict[str, list[list[Any]]] = {}
    for device in devices:
        names: dict[Mount, list[str]] = {}
        for session in sessions:
            if device in session.devices:
                names.setdefault(mount_of(session, device), []).append(session.name)
        encoded[device] = [[*mount, own] for mount, own in names.items() if any(mount)]
    return _to_json(encoded)


def encode_same_mounts(mounts: Mapping[str, Mount], sessions: Iterable[str] = ()) -> str:
    """Serialise one mount for each device, for the named sessions or else for all."""
    names = list(map(str, dict.fromkeys(sessions)))
    return _to_json({device: [[*mount, names]] for device, mount in mounts.items() if any(mount)})


def _to_json(encoded: Mapping[str, list[list[Any]]]) -> str:
    stated = {device: own for device, own in encoded.items() if own}
    return json.dumps(stated) if stated else ""


def decode_mounts(text: str, device: str, sessions: Iterable[str]) -> list[Mount]:
    """Read a device's mount in each of some sessions. An unlisted session gets an empty one."""
    stated = json.loads(text or "{}").get(device, [])
    named = {name: Mount(*mount) for *mount, names in stated for name in names}
    default = next((Mount(*mount) for *mount, names in stated if not names), Mount())
    return [named.get(str(session), default) for session in sessions]
