"""Download one file: verify it, retry after a transient error, and keep it only if complete."""

import time
import zipfile
from pathlib import Path
from typing import cast

from actkit._base.errors import InputError
from actkit._base.files import whole_or_not_at_all

_TIMEOUT_S = 60  # of silence from the server, not of the whole download
_RETRY_PAUSES_S = (0.5, 2.0, 5.0)  # before each retry
_RETRY_STATUSES = (408, 429, 500, 502, 503, 504)  # HTTP statuses of a temporary failure


class _TransientError(InputError):
    """An error that a retry may not meet again."""


def download(url: str, target: Path, checksum: str | None) -> None:
    """Fetch `url` as `target`, unless that is there already. `checksum` is its SHA-256."""
    if target.exists():
        if fault := _fault_of(target, target.suffix, checksum):
            what = "differs from the published file" if checksum else fault
            raise InputError(target, f"{what}; move it away and try again")
        return
    for pause_s in (*_RETRY_PAUSES_S, None):
        try:
            _try_once(url, target, checksum)
        except _TransientError as error:
            if pause_s is None:
                raise InputError(url, error.reason) from None
            time.sleep(pause_s)
        else:
            return


def _try_once(url: str, target: Path, checksum: str | None) -> None:
    import pooch
    import requests

    # Pooch's own temporary file would leave the download readable by its owner alone.
    with whole_or_not_at_all(target) as draft:
        try:
            pooch.HTTPDownloader(timeout=_TIMEOUT_S)(url, str(draft), None)
        except requests.HTTPError as error:
            answer = cast(requests.Response, error.response)
            is_temporary = answer.status_code in _RETRY_STATUSES
            fault = f"the server answered {answer.status_code} {answer.reason}"
            raise (_TransientError if is_temporary else InputError)(url, fault) from None
        except requests.RequestException as error:
            fault = f"could not be downloaded ({type(error).__name__})"
            raise _TransientError(
                url, f"{fault}; check the connection and run it again to go on"
            ) from None
        if target.suffix != ".html" and _is_web_page(draft):
            raise InputError(url, "the server sent a web page in its place, so it was not kept")
        # Where a server gives no length, a broken connection looks like the end of the file.
        if damage := _fault_of(draft, target.suffix, checksum):
            raise _TransientError(url, f"{damage}, so it was not kept")


def _fault_of(path: Path, suffix: str, checksum: str | None) -> str | None:
    import pooch

    if checksum and pooch.file_hash(str(path)) == checksum:
        return None
    if suffix.lower() == ".zip" and not _is_whole_zip(path):
        return "is cut off, or is no zip archive"
    return "does not have the checksum expected" if checksum else None


def _is_whole_zip(path: Path) -> bool:
    """Read the list of members, which a zip keeps at its very end."""
    try:
        with zipfile.ZipFile(path) as archive:
            # Cut just after a zip that it holds, an archive shows that one's list in its place.
            return min((member.header_offset for member in archive.infolist()), default=0) == 0
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def _is_web_page(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(256).lstrip().lower().startswith((b"<!doctype html", b"<html"))
