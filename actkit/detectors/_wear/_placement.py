"""Which devices are on a wrist. A name counts only where no placement is known."""

from actkit._base.sessions import Session
from actkit.features import LOOSE, POCKET, WRIST, device_site
from actkit.windows import mount_of


def wrist_devices(session: Session) -> tuple[str, ...]:
    """Give the devices that are placed on a wrist, and a watch whose placement is unknown."""
    return tuple(device for device in session.devices if device_site(session, device) == WRIST)


def may_be_on_wrist(session: Session, device: str) -> bool:
    """Say whether nothing speaks against a wrist."""
    if site := device_site(session, device):
        return site == WRIST
    return not _is_phone(device) and not mount_of(session, device).is_placed


def may_be_slept_in(session: Session, device: str) -> bool:
    """Say whether a device may be strapped on. A phone that is picked up at times is no sleeper."""
    is_loose = device_site(session, device) in (POCKET, LOOSE)
    is_guessed = any(r.device_was_guessed for r in session.recordings if r.device == device)
    is_phone = _is_phone(device) and not (is_guessed and mount_of(session, device).is_placed)
    return may_be_on_wrist(session, device) or not (is_phone or is_loose)


def _is_phone(device: str) -> bool:
    return device.rstrip("0123456789").removesuffix("-") == "phone"  # a record numbers a second
