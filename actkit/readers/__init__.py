"""Bytes to sessions. One module a format; none knows of the store."""

from actkit._base.sessions import Label, Recording, Session
from actkit.readers._contract import Hints
from actkit.readers._dat import write_dat
from actkit.readers._inspection import Inspection, inspect
from actkit.readers._read import read

# isort: split
# For actkit's other packages. What is not in __all__ may change in any release.
from actkit.readers._apps._sd_card import ACTIVITIES
from actkit.readers._contract import UNKNOWN, Bundle
from actkit.readers._dat import append_records
from actkit.readers._datasets._manifest import Manifest, find_manifest, public_manifests
from actkit.readers._label_files import label_again, watching_labels
from actkit.readers._log import Entry, Log
from actkit.readers._read import (
    SIMULATED_MARKER,
    Input,
    all_sessions,
    find_bundles,
    is_corpus,
    make_hints,
    read_bundle,
    refuse_options,
    sessions_of,
)
from actkit.readers._remote import (
    RemoteBundles,
    as_list,
    bundle_name,
    bundle_names,
    with_absolute_paths,
)
from actkit.readers._sources import DIARY_ENDINGS, DIARY_FOLDER, cohort_files, find_sources

__all__ = ["Hints", "Inspection", "Label", "Recording", "Session", "inspect", "read", "write_dat"]
