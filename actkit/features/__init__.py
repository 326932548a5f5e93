"""Windows to a feature table. One module a feature set, over shared statistics."""

from actkit.features._block import Block
from actkit.features._definitions import Feature, FeatureSet
from actkit.features._extract import extract
from actkit.features._frame_detection import body_frames
from actkit.features._frames import BodyFrame
from actkit.features._registry import (
    feature_set,
    feature_sets,
    register_feature,
    register_feature_set,
)
from actkit.features._sefen import SEFEN18, sefen_short_name
from actkit.features._signal import Signal

# isort: split
# For actkit's other packages. What is not in __all__ may change in any release.
from actkit.features._actdetector import (
    ACTDETECTOR,
    NON_REPEATED_COLUMNS,
    PEAK_HEIGHT,
    REPEATED_COLUMNS,
    autocorrelation_peaks,
    first_peak,
)
from actkit.features._engine import Extraction
from actkit.features._extract import bind, windows_rate_hz, with_every_dimension
from actkit.features._frame_detection import (
    describe_contradiction,
    describe_frame,
    device_site,
    framed_devices,
    observe_mount,
    session_frames,
    usual_frame,
)
from actkit.features._frames import (
    ASSUMED,
    FREE,
    FROM_DATA,
    LOOSE,
    POCKET,
    STATED,
    UNTOLD,
    WRIST,
    Frames,
    MountObservation,
    contradictions,
    frames_for_model,
    site_of,
)
from actkit.features._nonwear import NONWEAR7
from actkit.features._parquet import check_table_folder, table_columns, write_session_features
from actkit.features._registry import DEFAULT_FEATURES, Features, is_feature_set
from actkit.features._samples import (
    SAMPLES_HZ,
    SampleColumns,
    are_samples,
    is_sample_set,
    sample_columns,
)
from actkit.features._sessions import session_features, window_spec
from actkit.features._table import column_device, column_devices, make_table

__all__ = [
    "SEFEN18",
    "Block",
    "BodyFrame",
    "Feature",
    "FeatureSet",
    "Signal",
    "body_frames",
    "extract",
    "feature_set",
    "feature_sets",
    "register_feature",
    "register_feature_set",
    "sefen_short_name",
]
