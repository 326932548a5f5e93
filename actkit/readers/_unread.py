"""Say what a file is that no reader claimed, and what to give in its place."""

from actkit._base.errors import InputError
from actkit._base.sessions import AXES
from actkit.readers._contract import Hints
from actkit.readers._sources import Source
from actkit.readers._tables import peek
from actkit.readers._tables._plain import motion_in

_AS_FRAME = "load it in Python and give a DataFrame, or save it as CSV"
_KINDS = {  # by the ending of the name: what it is, and the way in
    ".mat": ("a MATLAB file", "write its table as CSV with writetimetable or writetable"),
    ".datx .pal": ("activPAL's own file", "export the raw acceleration as CSV from PAL's software"),
    ".agd": ("ActiGraph's activity counts", "give the .gt3x file, or its raw CSV"),
    ".mtb .mvn .mvnx": ("Xsens's own file", "export it as text from MT Manager or MVN"),
    ".sbem": ("Movesense's own log", "convert it to JSON"),
    ".fit": ("a Garmin FIT file", "convert its accelerometer records to CSV"),
    ".gpx .tcx .kml": ("a GPS track", "it has no acceleration"),
    ".edf .bdf": ("an EDF file", "export its accelerometer channels as CSV"),
    ".c3d": ("a motion capture file", "export its analogue channels as CSV"),
    ".bag .db3 .mcap": ("a ROS bag", "export its IMU topic as CSV"),
    ".cbor": ("CBOR", "export it as JSON or CSV"),
    ".h5 .hdf5 .hdf .nc": ("an HDF5 or NetCDF file", _AS_FRAME),
    ".npy .npz": ("a NumPy array", _AS_FRAME),
    ".pkl .pickle": ("a pickle", _AS_FRAME),
    ".feather .arrow": ("an Arrow file", _AS_FRAME),
    ".sqlite .sqlite3 .db": ("a database", _AS_FRAME),
    ".rds .rda .rdata .sav .dta .sas7bdat": ("a statistics package's file", "save it as CSV"),
    ".numbers": ("a Numbers document", "export it as CSV or Excel"),
    ".7z .rar .tar .tgz .bz2 .xz": ("an archive other than zip or gzip", "unpack it first"),
}


def why_unread(source: Source, hints: Hints) -> str:
    """Give the reason, in words that follow the file's name."""
    for suffixes, (kind, remedy) in _KINDS.items():
        if source.suffix in suffixes.split():
            return f"is {kind}, which actkit does not read; {remedy}"
    dialect = peek(source)
    if dialect and not hints.format and dialect.first_row and dialect.n_cells >= len(AXES):
        try:
            motion_in(source, hints)
        except InputError as error:
            return error.reason
    return "is not in a format that actkit reads"
