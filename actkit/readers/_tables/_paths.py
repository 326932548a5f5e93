"""What a file's path says of it. Only well-known words count, so no folder name is invented."""

import re
from pathlib import PurePosixPath

from actkit._base.names import device_name, hyphenate
from actkit._base.sessions import MOTION_SENSORS
from actkit.readers._sources import Source, place_key
from actkit.readers._tables._header import sensor_as_whole_name, sensor_named

_ACTIVITY = (
    "walk(ing)?|running|run|jog(ging)?|sit(ting)?|stand(ing)?|lying|laying|sleep(ing)?|cycling|"
    "biking|driving|(up|down)?stairs|jump(ing)?|climbing|rowing|swimming|dancing|typing|writing|"
    "reading|eating|drinking|cooking|clapping|kicking|dribbling|folding|vacuuming|ironing|"
    "brushing-teeth|teeth-?brushing|tooth-?brushing|computer-use|gym-cycling|in-bag|non-wear"
)
_MANNER = "fast|slow|brisk|nordic|up|down|uphill|downhill|(up|down)?stairs"
_PHRASE = re.compile(rf"(?<![^-])(({_MANNER})-)?({_ACTIVITY})(-({_MANNER}))?(?![^-])")
_DOUBTS = {"no", "non", "not", "to", "and", "or", "vs", "then", "before", "after", "test", "dry"}
_SUBJECT = re.compile(
    r"(?<![^\W_])((sub(j|ject)?|participant|user|person)[-_ ]?|[sp])\d{1,4}(?![^\W_])",
    re.IGNORECASE,
)
_DEVICE = re.compile("(smart)?(phone|watch)", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def activity_in(source: Source) -> str | None:
    """Find an activity among the words of a file's name, or as the whole name of a folder."""
    for depth, part in enumerate(_names(source)):
        text = hyphenate(re.sub(r"\d+", " ", _SUBJECT.sub(" ", part)))
        found = [match[0] for match in _PHRASE.finditer(text)]
        others = set(_PHRASE.sub("", text).split("-")) - {""}
        if found == ["run"] and re.search(r"run[-_ ]?\d", part, re.IGNORECASE):
            continue  # "run 2" is as likely a second trial
        if len(found) > 1 or (found and others & _DOUBTS):
            return None
        if found and (not depth or all(map(_is_stream_word, others))):
            return found[0]
    return None


def subject_in(source: Source) -> str | None:
    """Find a name such as ``subject03`` or ``P7``."""
    return next((found[0] for part in _names(source) if (found := _SUBJECT.search(part))), None)


def device_in(source: Source) -> str | None:
    """Find a phone or watch among the words of a file's name, or as the name of a folder."""
    stem, *folders = _names(source)
    named = (name for name in (*_WORD.findall(stem), *folders) if _DEVICE.fullmatch(name))
    return next(map(device_name, named), None)


def sensor_in(source: Source) -> str | None:
    """Find a motion sensor among the words of a file's name, or as the name of its folder."""
    named = sensor_named(source.path.stem) or sensor_as_whole_name(source.location.parent.name)
    return named if named in MOTION_SENSORS else None


def shared_stem(source: Source) -> str:
    """Give a file's name with a star for its device and sensor, as its partners' would be."""
    starred = _WORD.sub(lambda word: "*" if _is_stream_word(word[0]) else word[0], source.path.stem)
    return re.sub(r"\*([-_. ]*\*)+", "*", starred)


def shared_key(source: Source) -> str:
    """Give a key that only the files of one recording have in common."""
    *above, folder = source.location.parent.parts or ("",)
    name = shared_stem(source) + source.suffix + (".gz" if source.gzipped else "")
    is_stream = _DEVICE.fullmatch(folder) or sensor_as_whole_name(folder) in MOTION_SENSORS
    return place_key(PurePosixPath(*above, "*" if is_stream else folder, name))


def session_name(source: Source, stem: str) -> str:
    """Name a session by what is left of a file's name, or else by its folder."""
    return re.sub(r"[-_. ]*\*[-_. ]*", " ", stem).strip() or source.location.parent.stem or "table"


def _is_stream_word(word: str) -> bool:
    is_sensor = sensor_named(word) is not None or word.lower() in ("hr", "lin", "total")
    return is_sensor or bool(_DEVICE.fullmatch(word))


def _names(source: Source) -> list[str]:
    """List the file's stem, then the folders that the user gave, nearest first."""
    folders = source.path.parent.parts[::-1]
    return [
        source.path.stem,
        *(re.sub(r"\.(zip|xls[xmb]?|ods|json)$", "", name, flags=re.I) for name in folders),
    ]
