"""Sessions to labelled xarray windows, and the preprocessing steps on the way."""

from actkit.windows._dataset import as_windows
from actkit.windows._drops import drop_log
from actkit.windows._perturb import Augmentation, add_noise, add_wobble
from actkit.windows._steps import Butterworth, Magnitude, Median, MovingAverage, RemoveGravity, Step

# isort: split
# For actkit's other packages. What is not in __all__ may change in any release.
from actkit.windows._cutting import ENOUGH_HZ, Piece, Plan, plan_windows
from actkit.windows._dataset import (
    COORDINATES,
    DIMS,
    Coordinates,
    cut_windows,
    join_coordinates,
    lazy_windows,
    provenance,
    refuse_unless_it_fits,
)
from actkit.windows._drops import (
    Drop,
    describe_drops,
    slow_recordings,
    warn_of_losses,
    warn_of_slow_recordings,
)
from actkit.windows._labels import UNLABELLED, label_windows
from actkit.windows._mounts import Mount, decode_mounts, mount_of
from actkit.windows._perturb import Readings
from actkit.windows._spec import DeviceSensors, WindowSpec, device_sensors
from actkit.windows._steps import STEPS
from actkit.windows._streaming import (
    MAX_GAP_NS,
    NO_SAMPLES,
    EpochCutter,
    RawWindow,
    RunCutter,
    SampleFeed,
    SampleQueue,
    window_of,
)
from actkit.windows._tracks import session_chunks

__all__ = [
    "Augmentation",
    "Butterworth",
    "Magnitude",
    "Median",
    "MovingAverage",
    "RemoveGravity",
    "Step",
    "add_noise",
    "add_wobble",
    "as_windows",
    "drop_log",
]
