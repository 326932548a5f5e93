"""A manifest: where a data set comes from, and how its files are laid out."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from actkit._base.errors import InputError, UsageError
from actkit._base.names import check_name, device_name, hyphenate, suggest
from actkit._base.sessions import SENSOR_COLUMNS, Recording
from actkit.readers._column_hint import parse_columns
from actkit.readers._contract import Hints
from actkit.readers._datasets._patterns import PathPattern
from actkit.readers._settings import MAX_BYTES, parse_toml

_PACKAGE = Path(__file__).parents[2]
# A wheel carries the manifests inside the package; a checkout has them beside it.
_FOLDERS = (_PACKAGE / "_manifests", _PACKAGE.parent / "datasets")

_CREDITS = ("title", "source", "citation", "licence", "note")
_HINTS = (
    "subject",
    "device",
    "activity",
    "sensor",
    "units",
    "rate",
    "time_unit",
    "timezone",
    "clock_timezone",
    "date_order",
    "mounting",
    "encoding",
)
_WORN = ("placement", "side", "axes")  # each is one value, or a table with one for each device
_KINDS: dict[str, tuple[type, ...]] = {
    **dict.fromkeys((*_CREDITS, *_HINTS), (str,)),
    **dict.fromkeys(("path", "ignore", "aliases", "keep"), (str, list)),
    **dict.fromkeys(("devices", "sensors", "scale", "download"), (dict,)),
    "subject": (str, int),
    "rate": (int, float),
    "units": (str, dict),
    **dict.fromkeys(_WORN, (str, dict)),
    "columns": (dict, list),
    "activities": (dict, list),
    "detect": (list,),
    "device_row": (bool,),
}
_KIND_WORDS = {
    bool: "true or false",
    str: "text",
    int: "a number",
    float: "a number",
    list: "a list",
    dict: "a table",
}


@dataclass(frozen=True)
class Manifest:
    """A manifest, checked. ``docs/datasets.md`` explains each setting."""

    name: str
    credits: Mapping[str, str]
    aliases: tuple[str, ...]
    patterns: tuple[PathPattern, ...]
    ignore: tuple[PathPattern, ...]
    hints: Hints
    columns: Mapping[str, Any]
    device_row: bool
    keep: tuple[str, ...]
    activities: Mapping[str, str]
    devices: Mapping[str, str]
    sensors: Mapping[str, str]
    placement: Mapping[str, str]
    side: Mapping[str, str]
    axes: Mapping[str, str]
    scale: Mapping[str, float]
    detect: tuple[Mapping[str, re.Pattern[str]], ...]
    download: Mapping[str, Any]
    folder: Path | None = None

    @property
    def is_public(self) -> bool:
        """Whether it comes with actkit."""
        return self is public_manifests().get(self.name)

    def worn(self, recording: Recording, hints: Hints) -> Recording:
        """Set a recording's placement, side and axes from the hints, or else from this manifest."""
        facts = {
            key: getattr(hints, key)
            or getattr(self.hints, key)
            or getattr(self, key).get(recording.device)
            or getattr(recording, key)
            for key in _WORN
        }
        return replace(recording, **facts)


@cache
def public_manifests() -> dict[str, Manifest]:
    """Give the manifests that come with actkit, by name."""
    paths = next((found for folder in _FOLDERS if (found := sorted(folder.glob("*.toml")))), [])
    return {path.stem: load_manifest(path) for path in paths}


def find_manifest(name: str | os.PathLike[str]) -> Manifest:
    """Give a public data set's manifest by its name, or anyone's by its path."""
    public = public_manifests()
    if isinstance(name, str) and name in public:
        return public[name]
    if not isinstance(name, str | os.PathLike) or not Path(name).expanduser().is_file():
        raise UsageError(
            f"{str(name)!r} is neither a manifest file nor a public data set. "
            f"{suggest(str(name), public)}"
        )
    return load_manifest(Path(name).expanduser())


def load_manifest(path: Path) -> Manifest:
    """Read a manifest from the disk."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES)
    folder = Path(os.path.abspath(path.parent))  # noqa: PTH100  (as in `Source.location`)
    return parse_manifest(data, path, folder.name if path.stem == "manifest" else path.stem, folder)


def parse_manifest(data: bytes, source: object, name: str, folder: Path | None = None) -> Manifest:
    """Check a manifest's every setting, so that a misspelt one cannot pass unnoticed."""
    settings = parse_toml(data, source)
    if "license" in settings:
        settings["licence"] = settings.pop("license")
    try:
        for key, value in settings.items():
            _check_kind(check_name("setting", key, _KINDS), value, *_KINDS[key])
        return Manifest(
            name=name,
            credits={key: settings[key] for key in _CREDITS if key in settings},
            aliases=_texts("aliases", settings),
            patterns=tuple(map(PathPattern, _texts("path", settings))),
            ignore=tuple(map(PathPattern, _texts("ignore", settings))),
            hints=_hints(settings),
            columns=_columns(settings.get("columns", {})),
            device_row=settings.get("device_row", False),
            keep=tuple(check_name("sensor", s, SENSOR_COLUMNS) for s in _texts("keep", settings)),
            activities=_renames("activities", settings),
            devices=_renames("devices", settings),
            sensors=_renames("sensors", settings),
            placement=_by_device("placement", settings),
            side=_by_device("side", settings),
            axes=_by_device("axes", settings),
            scale=_scale(settings.get("scale", {})),
            detect=tuple(map(_detector, settings.get("detect", ()))),
            download=settings.get("download", {}),
            folder=folder,
        )
    except UsageError as error:
        raise InputError(source, str(error)) from None


def renamed(text: str, renames: Mapping[str, str]) -> str:
    """Look a name up in one of a manifest's tables, whatever its letter case and spacing."""
    alike = (new for old, new in renames.items() if hyphenate(old) == hyphenate(text))
    return renames.get(text, next(alike, text))


def _check_kind(key: str, value: object, *kinds: type) -> None:
    if type(value) not in kinds:
        allowed = " or ".join(dict.fromkeys(_KIND_WORDS[kind] for kind in kinds))
        raise UsageError(f"{key} must be {allowed}, got {value!r:.80}")


def _texts(key: str, settings: Mapping[str, Any]) -> tuple[str, ...]:
    texts = [value] if isinstance(value := settings.get(key, []), str) else value
    for text in texts:
        _check_kind(f"each of {key}", text, str)
    return tuple(texts)


def _renames(key: str, settings: Mapping[str, Any]) -> dict[str, str]:
    if not isinstance(table := settings.get(key, {}), dict):
        return {name: name for name in _texts(key, settings)}
    for old, new in table.items():
        _check_kind(f"{key}.{old}", new, str)
    return table


def _hints(settings: Mapping[str, Any]) -> Hints:
    given = {key: settings[key] for key in _HINTS if key in settings}
    if isinstance(given.get("units"), dict):
        given["units"] = ",".join(_renames("units", settings).values())
    given |= {key: settings[key] for key in _WORN if isinstance(settings.get(key), str)}
    return Hints(**given)


def _by_device(key: str, settings: Mapping[str, Any]) -> dict[str, str]:
    if isinstance(settings.get(key), str):
        return {}
    table = _renames(key, settings)
    for value in table.values():
        Hints(**{key: value})  # type: ignore[arg-type]  # refuses what the hint would
    return {device_name(device): value for device, value in table.items()}


def _scale(factors: dict[str, Any]) -> dict[str, float]:
    for sensor, factor in factors.items():
        _check_kind(f"scale.{check_name('sensor', sensor, SENSOR_COLUMNS)}", factor, int, float)
        if not 0 < abs(factor) < math.inf:
            raise UsageError(f"scale.{sensor} must be a number other than 0, got {factor!r}")
    return factors


def _columns(columns: dict[str, Any] | list[Any]) -> dict[str, Any]:
    """Parse ``columns`` like the hint. TOML has no None, so ``time = ""`` means no time column."""
    if isinstance(columns, dict) and columns.get("time") == "":
        columns = {**columns, "time": None}
    return parse_columns(columns) if columns else {}


def _detector(rule: object) -> dict[str, re.Pattern[str]]:
    _check_kind("each of detect", rule, dict)
    try:
        return {
            check_name("detect setting", key, ("path", "head")): re.compile(text, re.IGNORECASE)
            for key, text in _renames("detect", {"detect": rule}).items()
        }
    except re.error as error:
        raise UsageError(f"detect has a bad regular expression: {error.msg}") from None
