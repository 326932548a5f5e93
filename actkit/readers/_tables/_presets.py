"""Tables that a known logger wrote, and what their columns do not say for themselves."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from actkit._base.errors import InputError
from actkit._base.sessions import AXES
from actkit._base.zones import offset_name
from actkit.readers._contract import Hints, identity_facts
from actkit.readers._tables._clock import rate_in
from actkit.readers._tables._columns import find_columns
from actkit.readers._tables._dates import NO_TIME
from actkit.readers._tables._header import find_role, sensor_named
from actkit.readers._tables._plan import Layout, Ticks, Timing
from actkit.readers._tables._preview import Preview
from actkit.readers._tables._sections import split
from actkit.readers._tables._table import Table, locate
from actkit.readers._tables._times import readings
from actkit.readers._unit_names import SI, G

_XSENS_START = re.compile(
    r"StartTime\W+(?P<date>20\d\d-\d\d-\d\d)[_ ](?P<time>\d\d:\d\d:\d\d)"
    r"(?:[_.](?P<fraction>\d{3}))? ?"
    r"(?:GMT|UTC)(?:(?P<sign>[-+])(?P<hours>1[0-4]|0?\d)(?::?(?P<minutes>[0-5]\d))?)?"
)
_GENEACTIV_EPOCH_COLUMNS = 12  # its epoch converter adds five summaries to the seven raw columns
_APPLE_SIGNS = {"acc": -1.0, "linacc": -1.0}


@dataclass(frozen=True)
class Preset:
    """How to know a logger's table, and how to read it.

    Attributes
    ----------
    name
        The logger's, for the report.
    mark
        A pattern for the top of the file: its titles, header and first row, with commas between
        the cells. The header has only the letters and digits of each name.
    layout
        What is known of the table.
    prefixes
        By sensor, what may stand before x, y and z; the first that the table has is taken.
    device
        The device's name, if nothing else gives one.
    refine
        Completes the layout from what varies between files.
    """

    name: str
    mark: str
    layout: Layout = field(default_factory=Layout)
    prefixes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    device: str | None = None
    refine: Callable[[Layout, Table, Hints], Layout] = lambda layout, table, hints: layout

    def layout_of(self, table: Table, hints: Hints) -> Layout:
        """Fit the preset to one table."""
        columns = dict(self.layout.columns)
        for sensor, prefixes in self.prefixes.items():
            present = [p for p in prefixes if find_role(table.names, f"{p}x".lower()) is not None]
            if present:
                columns[sensor] = [present[0] + axis for axis in AXES]
        return self.refine(replace(self.layout, columns=columns), table, hints)


def find_preset(table: Table) -> Preset | None:
    """Tell which logger wrote a table, if a known one did."""
    top = _top(table)
    return next((p for p in PRESETS if re.search(p.mark, top, re.IGNORECASE | re.MULTILINE)), None)


def _top(table: Table) -> str:
    titles, row = (table.dialect.titles, table.dialect.first_row) if table.dialect else ((), ())
    separator = table.dialect.separator if table.dialect else ","
    titles = tuple(",".join(split(title[:500], separator)) for title in titles)
    names = (re.sub(r"[\W_]", "", name) for name in table.names)
    return "\n".join(line[:5000] for line in [*titles, ",".join(names), ",".join(row)])


def _sensorlog(layout: Layout, table: Table, hints: Hints) -> Layout:
    """Pass over ``activity``, which is the phone's own guess and no label."""
    guesses = [n for n, name in enumerate(table.names) if name.lower().startswith("activity")]
    return replace(layout, ignored=guesses)


def _core_motion(layout: Layout, table: Table, hints: Hints) -> Layout:
    """Leave alone a table that someone has already converted to m/s^2."""
    triples, preview = find_columns(table, Layout()).triples, Preview(table)
    gravities = [preview.sizes(t.columns) for t in triples if t.sensor in ("acc", "gravity")]
    shown = {sizes.shown_unit() for sizes in gravities if sizes} - {None}
    if SI in shown | {triple.unit for triple in triples} or hints.unit_of("acc") == SI:
        return Layout()
    guess = "has Core Motion's names, so was read as in g and reversed to Android's signs"
    return replace(layout, warning=None if shown else f"{guess}; format='table' does neither")


def _sensor_logger(layout: Layout, table: Table, hints: Hints) -> Layout:
    """Tell what a renamed file is, if it seems to be in g. The app writes g for one sensor only."""
    sizes = Preview(table).sizes(tuple(locate(table, axis) for axis in AXES))
    is_told = hints.sensor or hints.units or sensor_named(table.source.path.stem) == "gyro"
    if is_told or not sizes or sizes.shown_unit() != G:
        return layout
    if sizes.is_gravity(G) or sizes.rests_at_one_g(G):
        guess = "looks like an iPhone's uncalibrated file, so was reversed to Android's signs"
        return Layout(
            scale={"xyz": -1.0, "acc": -1.0}, warning=f"{guess}; format='table' keeps them"
        )
    guess = "was taken for the app's Accelerometer.csv, which has no gravity"
    return Layout({"linacc": AXES}, warning=f"{guess}; if it has, give sensor='acc'")


def _xsens(layout: Layout, table: Table, hints: Hints) -> Layout:
    """Time the rows by the fine clock or, failing that, by the packets' numbers, so losses show."""
    titles, row = (table.dialect.titles, table.dialect.first_row) if table.dialect else ((), ())
    fine, counter = (find_role(table.names, p) for p in ("sampletimefine", "(packet)?counter"))
    filled = {number for number, cell in enumerate(row) if cell.isascii() and cell.isdigit()}
    rate_hz = hints.rate or rate_in(titles)
    is_manager = any(title.startswith("//") for title in titles)
    if fine in filled and not (is_manager and rate_hz and counter in filled):
        # MT Manager's clock ticks at 10 kHz, and a DOT's at 1 MHz; only a DOT writes deg/s.
        units = layout.units if is_manager else {**layout.units, "gyro": "deg/s"}
        ticks = Ticks(1e4 if is_manager else 1e6, 2**32)
        layout = replace(layout, columns={"time": fine}, timing=Timing(ticks=ticks), units=units)
        return _with_start_time(
            layout, titles, round(int(row[fine][:12]) * 1e9 / ticks.rate_hz), hints
        )
    if counter is not None and counter in filled and rate_hz:
        ticks = Ticks(rate_hz, 2**16, int(row[counter][:9]))
        layout = replace(layout, columns={"time": counter}, timing=Timing(ticks=ticks))
    else:
        layout = replace(layout, columns={"time": None})
    return _with_start_time(layout, titles, 0, hints)


def _with_start_time(layout: Layout, titles: Sequence[str], first_ns: int, hints: Hints) -> Layout:
    """Date the first row by a title such as ``StartTime: ,2024-03-05_10:00:00_000 GMT+8``."""
    found = _XSENS_START.search("\n".join(titles))
    if not found:
        return layout
    minutes = int(found["hours"] or 0) * 60 + int(found["minutes"] or 0)
    minutes = -minutes if found["sign"] == "-" else minutes
    zone = hints.clock_timezone or offset_name(minutes)
    local = f"{found['date']}T{found['time']}.{found['fraction'] or 0}"
    try:
        start_ns = int(readings(np.array([local], "datetime64[ns]").view(np.int64), zone)[0][0])
    except ValueError:
        start_ns = NO_TIME
    if start_ns == NO_TIME:
        return replace(layout, warning="its StartTime is no possible date, and was not used")
    timing = replace(layout.timing, starts=((first_ns, start_ns),), timezone=zone)
    return replace(layout, timing=timing)


def _geneactiv(layout: Layout, table: Table, hints: Hints) -> Layout:
    if len(table.names) >= _GENEACTIV_EPOCH_COLUMNS:
        fault = "is GENEActiv's summary by epoch; give the .bin file, or its raw CSV"
        raise InputError(table.source, fault)
    top = _top(table)
    worn = re.search(r"^Device Location Code.(.*)", top, re.MULTILINE)
    zone = re.search(r"^Time Zone.GMT ?([-+])(0?\d|1[0-3])\b(?::([0-5]\d))?", top, re.MULTILINE)
    if zone:
        minutes = int(f"{zone[1]}1") * (int(zone[2]) * 60 + int(zone[3] or 0))
        layout = replace(layout, timing=Timing(timezone=offset_name(minutes)))
    titles = dict(line.split(",")[:2] for line in top.splitlines() if "," in line)
    facts = identity_facts(
        titles.get("Device Unique Serial Code", ""), titles.get("Subject Code", "")
    )
    return replace(layout, worn=worn[1] if worn else "", facts=facts)


PRESETS = (
    Preset(
        "SensorLog",
        r"\b(accelerometerAcceleration|motionUserAcceleration|gyroRotation)X",
        Layout(
            units={"acc": "g", "gyro": "rad/s"},
            scale=_APPLE_SIGNS,
            rename={"0": ""},  # the app writes 0 until a label is set
            grouped=False,
        ),
        prefixes={
            "acc": ("accelerometerAcceleration",),
            "linacc": ("motionUserAcceleration",),
            "gravity": ("motionGravity",),
            "gyro": ("motionRotationRate", "gyroRotation"),
        },
        refine=_sensorlog,
    ),
    Preset(
        "Core Motion",
        r"userAccelerationX|^(?=.*(rotationRate|userAcc[a-z]*)X).*gravityX",
        Layout(units={"acc": "g", "gyro": "rad/s"}, scale=_APPLE_SIGNS),
        refine=_core_motion,
    ),
    Preset("Sensor Logger", r"\Atime,secondsElapsed,z,y,x$", refine=_sensor_logger),
    Preset("Shimmer", r"Accel(LN|WR)X(UN)?CAL", device="shimmer"),
    Preset(
        "Xsens",
        r"^PacketCounter,SampleTimeFine,|\A//(.*\n)+(Packet)?Counter,.*AccX",
        Layout(units={"acc": "m/s^2", "gyro": "rad/s"}),
        device="xsens",
        refine=_xsens,
    ),
    Preset(
        "Polar Sensor Logger",
        r"^(?=.*\bPhoneTimestamp\b).*\bSensorTimestampNs",
        Layout({"time": "sensor timestamp", "date": "phone timestamp"}, timing=Timing(unit="ns")),
    ),
    Preset(
        "GENEActiv",
        r"^Device Type.GENEActiv",
        Layout({"time": 0, "acc": (1, 2, 3)}, units={"acc": "g"}),
        device="geneactiv",
        refine=_geneactiv,
    ),
    Preset(
        "activPAL",  # a day number, then three counts of 8 bits
        r"\A(,,,|Time,X,Y,Z),*\n4\d{4}[.,]\d{8,}(,(1?\d?\d|2[0-5]\d)){3},*$",
        Layout({"time": 0, "acc": (1, 2, 3)}, units={"acc": "63/g from 127"}, worn="thigh"),
        device="activpal",
    ),
    Preset("Movesense", r"\AMovesense$", device="movesense"),
)
