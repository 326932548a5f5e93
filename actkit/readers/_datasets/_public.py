"""The public data sets that need code as well as a manifest."""

from actkit.readers._contract import Reader
from actkit.readers._datasets import _affectiveroad, _clips, _hapt, _ichi14, _wisdm, _wisdm_v1

READERS: dict[str, Reader] = {
    "wisdm": _wisdm.find,
    "wisdm-v1.1": _wisdm_v1.find,
    "hapt": _hapt.find,
    "ichi14": _ichi14.find,
    "affectiveroad": _affectiveroad.find,
    "clips": _clips.find,
}
