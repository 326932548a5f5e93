"""Decide what a device's streams measure and in which units, by what is declared and by physics."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import StrEnum
from functools import cache

import numpy as np

from actkit._base.errors import InputError
from actkit._base.samples import Samples
from actkit._base.sessions import STANDARD_GRAVITY
from actkit.readers._contract import Hints
from actkit.readers._log import Log
from actkit.readers._sources import Source
from actkit.readers._tables._advice import MissingHintError, NoMotionError, Remedy
from actkit.readers._tables._header import PLAIN, Triple
from actkit.readers._tables._physics import Sizes, Turning, jitter, measure, turning
from actkit.readers._tables._plan import Layout, Scaling
from actkit.readers._tables._recordings import DeviceStream
from actkit.readers._unit_names import DEGREES, MILLI_G, RADIANS, SI, G, Unit, find_scale

_FASTEST_RAD_S = 40.0  # gyroscopes in phones and watches stop at 2,000 deg/s, which is 35 rad/s
_QUIETEST_DEG_S = 0.05  # the noise of a resting gyroscope is more than this
_RESTING_RAD_S = 0.5  # a device that is held still turns more slowly than this
_LARGEST_LINEAR = 50.0  # in m/s^2; no activity keeps up 5 g
_LARGEST_LINEAR_G = 1.8  # more than running keeps up, and less than walking's number in m/s^2
# Gravity gives away an accelerometer's scale, but turns too untidily to give a gyroscope's.
_GYRO_SCALES = "on an MPU-6050, 131 by default, and 65.5, 32.8 or 16.4 in its wider ranges"
_CLEAR_TURNING = 0.9  # the correlation at which regression tells scales that are twofold apart
_DOUBTFUL_TURNING = 0.25  # of the turn that is claimed; motion only adds to that which is seen
_NO_GRAVITY_G = 0.25  # half of the least that a swinging arm leaves of the mean vector
_HARD_SWINGS_G = (0.3, 3)  # the mean vector in a throw or a stroke, at its least and its most
_LEAST_HALF_SECOND_G = 0.5  # even then, a worn device does not fall freely
_DRIFT_SIZE = 0.7  # a steady size below this is drift in m/s^2, and too small for gravity in g
_UNUSUAL_SCALES = (0.3, 3)  # a steady size is noise below the first; above the second, no drift
_SMALLEST_MID_SCALE = 100  # an 8-bit converter rests at 128
_SAME_UNIT_RATIO = 3  # about the geometric middle between m/s^2 and g
_SHORTEST_CLIP_S = 5  # one quick gesture can fill a shorter clip, and hide its gravity
# An uncalibrated chip can be a fifth out. A scale up to 1,024 is as likely an analogue sensor's,
# which is no power of two, so it must fit more closely.
_ANALOGUE_SCALE, _ANALOGUE_ERROR, _DIGITAL_ERROR = 1024, 0.12, 0.2
_LIMB_M = 0.2  # a worn sensor is at least this far from the joint that it swings about
_MOST_ASKED = 50  # of a table's recordings, for the units that they share


class _Origin(StrEnum):
    """Who declared a unit."""

    FORMAT = "the format"
    HINT = "the units= hint"
    HEADER = "the header"


Streams = Mapping[Triple, Samples]


def plan_units(
    devices: Sequence[DeviceStream], layout: Layout, hints: Hints, source: Source, log: Log
) -> Iterator[list[Scaling]]:
    """Decide what each device's streams measure, and in which units."""

    @cache
    def shared_units() -> dict[str, Unit]:
        """Give the unit of each sensor on which the recordings agree, where physics tells it."""
        shown = []
        for device in devices[:_MOST_ASKED] if len(devices) > 1 else ():
            with suppress(InputError):
                for scaling in _Units(device.samples, layout, hints, source, Log()).decide(None):
                    if scaling.is_proven and scaling.unit:
                        shown.append((scaling.sensor, scaling.unit))
        return {s: unit for s, unit in shown if all(u == unit for o, u in shown if o == s)}

    accelerations: dict[object, Samples] = {}
    for device in devices:
        place = device.key._replace(sensor=""), device.own_name
        units = _Units(device.samples, layout, hints, source, log, shared_units)
        scalings = list(units.decide(accelerations.get(place, layout.partner)))
        for scaling in scalings:
            if scaling.sensor == "acc":
                accelerations[place] = scaling.apply(device.samples[scaling.triple])
        yield scalings


class _Units:
    """The streams of one device in one table. Acceleration is decided first, to check the rest by.

    `shared` gives the units of the rest of the table, for a stream that does not show its own.
    """

    def __init__(
        self,
        streams: Streams,
        layout: Layout,
        hints: Hints,
        source: Source,
        log: Log,
        shared: Callable[[], Mapping[str, Unit]] = dict,
    ) -> None:
        self._streams, self._layout, self._hints = streams, layout, hints
        self._source, self._log, self._shared = source, log, shared
        self._proven: set[str] = set()  # the sensors whose unit physics left no doubt of
        self._acc: Samples | None = None
        self._acc_unit: Unit | None = None

    def decide(self, partner: Samples | None) -> Iterator[Scaling]:
        """Give each stream's sensor and unit. `partner` is acceleration from other rows."""
        for triple in sorted(self._streams, key=lambda triple: triple.sensor not in ("acc", PLAIN)):
            yield self._scaling(triple, partner)

    def _scaling(self, triple: Triple, partner: Samples | None) -> Scaling:
        samples, sensor = self._streams[triple], triple.sensor
        factor = self._layout.scale.get(sensor, 1.0)
        if sensor == "hr":
            return Scaling(triple, sensor, None, factor)
        declared = self._declared(triple)
        zero = next((unit.zero for unit in declared.values()), 0)
        samples = Scaling(triple, sensor, SI._replace(zero=zero)).apply(samples)
        sizes = measure(samples, abs(factor))
        if sensor == "gyro":
            acc = self._acc or partner
            turn = (
                turning(acc, Scaling(triple, sensor, None, factor).apply(samples)) if acc else None
            )
            unit = self._angular_unit(sizes, declared, turn)
        elif sensor == "linacc":
            sensor, unit = self._linear(sizes, samples, declared)
        elif declared:
            sensor, unit = self._as_declared(sizes, declared)
        else:
            sensor, unit = self._by_gravity(sizes, triple)
        if sensor == "linacc" != triple.sensor:
            self._note(
                "its acceleration has no gravity, so it was stored as linacc", "gravity-missing"
            )
        scaling = Scaling(triple, sensor, unit._replace(zero=zero), factor, sensor in self._proven)
        if sensor == "acc":
            self._acc, self._acc_unit = scaling.apply(self._streams[triple]), unit
        return scaling

    def _note(self, text: str, code: str = "unit-found") -> None:
        self._log.note(self._source, text, code=code)

    def _warn(self, text: str, code: str = "unit-guessed") -> None:
        self._log.warn(self._source, text, code=code)

    def _declared(self, triple: Triple) -> dict[_Origin, Unit]:
        """List the units declared for a stream by who declared them, in order of precedence."""
        kind, known = "gyro" if triple.sensor == "gyro" else "acc", self._layout.units
        hinted = self._hints.unit_of(kind)
        if text := known.get(triple.sensor) or known.get(kind):
            if (unit := find_scale(text)) is None or unit.sensor != kind:
                raise InputError(self._source, f"{text!r} is not a unit of {triple.sensor}")
            units = {_Origin.FORMAT: unit, _Origin.HINT: hinted}
        elif triple.unit and triple.unit.sensor != kind and not hinted:
            fault = f"its {kind} columns are in {triple.unit.name}, which cannot be"
            raise InputError(self._source, f"{fault}; give units= (--units)")
        else:
            units = {_Origin.HINT: hinted, _Origin.HEADER: triple.unit}
        declared = {origin: unit for origin, unit in units.items() if unit and unit.sensor == kind}
        is_raw = re.search("lsb|count|raw|acc", triple.odd_unit or "", re.IGNORECASE)
        if triple.odd_unit and triple.sensor == PLAIN and not (declared or is_raw):
            raise NoMotionError(
                self._source,
                f"has no motion data: its x, y and z are in {triple.odd_unit!r}, which is not a "
                "unit of acceleration or rotation",
                fallback="if they are, give units= (--units)",
            )
        return declared

    def _follow(self, declared: dict[_Origin, Unit], fitting: list[_Origin]) -> tuple[str, Unit]:
        """Take the first declared unit that fits the data, or else the first."""
        origin = (fitting or list(declared))[0]
        for other, overruled in declared.items():
            # A hint for a folder is not meant for the files whose format fixes their unit.
            if not math.isclose(overruled.size, declared[origin].size) and origin != _Origin.FORMAT:
                self._warn(
                    f"{other} says {overruled.name}, but {origin} was followed", "unit-overruled"
                )
        return origin, declared[origin]

    def _as_declared(self, sizes: Sizes | None, declared: dict[_Origin, Unit]) -> tuple[str, Unit]:
        fitting = [name for name, unit in declared.items() if sizes and sizes.shows_gravity(unit)]
        origin, unit = self._follow(declared, fitting)
        sensor = "acc"
        if sizes and not fitting and not (origin == _Origin.FORMAT and _is_gesture(sizes, unit)):
            shown = sizes.shown_unit()
            is_small = sizes.steady * unit.size < _NO_GRAVITY_G * STANDARD_GRAVITY
            # A slow drift of 1 m/s^2 is not gravity in g: only with gravity is the length steady.
            if is_small and not (shown and sizes.steady > _DRIFT_SIZE) and not _is_scaled(sizes):
                sensor = "linacc"
            else:
                remedy = f"give units={shown.name!r}" if shown else self._scale_remedy(sizes).text
                self._warn(
                    f"{origin} says {unit.name}, but gravity measures {sizes.steady:.3g}"
                    + (f", which suggests {shown.name}" if shown else "")
                    + f"; read as {unit.name}, so if that is wrong, {remedy}",
                    "unit-contradicted",
                )
        self._note(f"{sensor} is in {unit.name}, from {origin}")
        return sensor, unit

    def _by_gravity(self, sizes: Sizes | None, triple: Triple) -> tuple[str, Unit]:
        if sizes and sizes.are_counts:
            fault = "has no motion data: its values look like activity counts"
            raise InputError(self._source, f"{fault}; if they are raw, give units= (--units)")
        if sizes and sizes.is_offset and sizes.steady > _SMALLEST_MID_SCALE:
            raise InputError(
                self._source,
                "its values look like a converter's counts, which rest near mid-scale on every "
                "axis; give units= (--units) as the counts per g and at 0 g: '102/g from 512'",
            )
        if sizes and (unit := sizes.shown_unit()):
            self._note(f"acc is in {unit.name}, from the size of gravity")
            # A sprint can move gravity's mean far, but nothing else has the size of m/s^2.
            is_sprint = unit == SI and not sizes.is_mostly_still()
            if sizes.proves_gravity(unit):
                self._proven.add("acc")
            elif not is_sprint:
                self._warn(
                    f"acc names no unit and was read as {unit.name}, though gravity then measures "
                    f"{sizes.steady * unit.size:.3g} m/s^2; check it, or give units= (--units)"
                )
            return "acc", unit
        if sizes and (unit := self._unit_of_hard_swings(sizes)):
            self._warn(
                f"acc names no unit and is never at rest; read as {unit.name}, by the columns "
                "and rows around it, so give units= if that is wrong"
            )
            return "acc", unit
        if sizes and (_is_scaled(sizes) or sizes.magnitude > _LARGEST_LINEAR):
            fault = f"its values have a usual size of {sizes.magnitude:.3g}"
            remedies = [self._scale_remedy(sizes)]
            if triple.sensor == PLAIN and not sizes.keeps_length():
                text = "if they are rotation, give sensor='gyro' (--sensor)"
                remedies.insert(0, Remedy(text, {"sensor": "gyro"}))
            fault += ", which is not gravity in m/s^2, g or mg"
            raise MissingHintError(self._source, fault, remedies, "give units= (--units)")
        sensor = "linacc" if sizes else "acc"
        self._warn_of_no_unit(sensor, "units=, or sensor='gyro'," if triple.sensor == PLAIN else "")
        return sensor, SI

    def _unit_of_hard_swings(self, sizes: Sizes) -> Unit | None:
        """Find the unit of acceleration that is too violent for gravity to show in it."""
        unit = self._shared().get("acc")
        gyros = (measure(own) for triple, own in self._streams.items() if triple.sensor == "gyro")
        gyro = next(gyros, None)
        if not unit and gyro and gyro.peak > _FASTEST_RAD_S and not gyro.is_whole:
            # In m/s^2 it would be less than the centripetal acceleration of so fast a swing.
            unit = G if sizes.magnitude < _LIMB_M * (gyro.magnitude * DEGREES.size) ** 2 else None
        if unit is None:
            return None
        low, steady = np.quantile(sizes.half_seconds, 0.05), sizes.steady
        one_g, (least, most) = STANDARD_GRAVITY / unit.size, _HARD_SWINGS_G
        return (
            unit if low / one_g >= _LEAST_HALF_SECOND_G and least < steady / one_g < most else None
        )

    def _warn_of_no_unit(self, sensor: str, remedy: str = "") -> None:
        fault = f"{sensor} names no unit and has no gravity to tell it by; read as m/s^2"
        self._warn(f"{fault}, so give {remedy or 'units='} if that is wrong")

    def _linear(
        self, sizes: Sizes | None, samples: Samples, declared: dict[_Origin, Unit]
    ) -> tuple[str, Unit]:
        origin, unit = self._follow(declared, []) if declared else self._shared_unit(samples)
        if sizes and not self._acc and (shown := _unit_of_gravity(sizes, unit, bool(declared))):
            # ROS, for one, says "linear acceleration" as opposed to angular.
            if not (self._layout.sensors or self._hints.sensor):
                self._warn(
                    "is named as linear acceleration, but has gravity, so was stored as acc",
                    "sensor-guessed",
                )
                self._note(f"acc is in {shown.name}, from the size of gravity")
                return "acc", shown
            self._warn(
                "is named as linear acceleration and was stored as such, but has gravity",
                "sensor-doubtful",
            )
        if not declared and unit == G and sizes and sizes.magnitude > _LARGEST_LINEAR_G:
            self._warn(
                f"linacc names no unit and was read as g, like the gravity beside it, but is then "
                f"mostly {sizes.magnitude:.2g} g; if it is in m/s^2, say so in its header"
            )
        if origin:
            self._note(f"linacc is in {unit.name}, from {origin}")
        else:
            self._warn_of_no_unit("linacc")
        return "linacc", unit

    def _shared_unit(self, samples: Samples) -> tuple[str, Unit]:
        """Give linacc the unit of the acc beside it, unless their quick changes show another."""
        if not (self._acc and self._acc_unit):
            return "", SI
        own, known = jitter(samples), jitter(self._acc)
        ratio = own * self._acc_unit.size / known if own and known else 1
        if 1 / _SAME_UNIT_RATIO < ratio < _SAME_UNIT_RATIO:
            return "the acceleration beside it", self._acc_unit
        unit = min((SI, G, MILLI_G), key=lambda unit: abs(math.log(own * unit.size / known)))
        self._warn(f"linacc names no unit, and seems to be in {unit.name} by the acc beside it")
        return "how it changes with the acceleration beside it", unit

    def _angular_unit(
        self, sizes: Sizes | None, declared: dict[_Origin, Unit], turn: Turning | None
    ) -> Unit:
        peak = sizes.peak if sizes else 0.0

        def doubt(unit: Unit) -> str:
            if peak * unit.size > _FASTEST_RAD_S * (1 if unit == RADIANS else 2):
                return f"its values are too large for {unit.name}"
            is_contradicted = turn and turn.rules_out(unit)
            return f"gravity turns far too little for {unit.name}" if is_contradicted else ""

        if declared:
            origin, unit = self._follow(declared, [o for o, u in declared.items() if not doubt(u)])
            self._note(f"gyro is in {unit.name}, from {origin}")
            if doubt(unit):
                remedy = "units=" if doubt(DEGREES) else "units='deg/s'"
                self._warn(
                    f"{origin} says {unit.name}, but {doubt(unit)}; if so, give {remedy}",
                    "unit-contradicted",
                )
            return unit
        is_raw = self._acc_unit is not None and self._acc_unit.name[0].isdigit()
        if sizes and sizes.is_whole and (is_raw or doubt(DEGREES)):
            fault = "its gyro values look like raw counts"
            raise MissingHintError(self._source, fault, [_gyro_scale_remedy(turn, self._acc_unit)])
        if doubt(RADIANS):
            self._warn(f"gyro names no unit; read as deg/s, as {doubt(RADIANS)}")
            self._proven.add("gyro")
            return DEGREES
        if turn and turn.confirms(RADIANS):
            self._note("gyro is in rad/s, from the turning of gravity")
            self._proven.add("gyro")
            return RADIANS
        return self._likeliest_angular_unit(sizes, turn)

    def _likeliest_angular_unit(self, sizes: Sizes | None, turn: Turning | None) -> Unit:
        if unit := self._shared().get("gyro"):
            tell = self._note if unit == RADIANS else self._warn
            tell(f"gyro names no unit; read as {unit.name}, like the rest of the table")
            return unit
        # Whoever logs acceleration in g, Apple aside, tends to log rotation in deg/s.
        is_in_g = self._acc_unit not in (None, SI)
        is_idle = turn.is_idle_spin() if turn else self._spins_at_rest(sizes)
        if (turn and turn.confirms(DEGREES)) or (is_in_g and is_idle):
            self._warn(
                "gyro names no unit; read as deg/s, as gravity turns too little for rad/s; "
                "if that is wrong, give units='rad/s'"
            )
            return DEGREES
        is_doubtful = is_in_g or is_idle or bool(turn and turn.ratio < _DOUBTFUL_TURNING)
        is_doubtful &= bool(sizes and sizes.magnitude > _QUIETEST_DEG_S)
        is_fast = bool(sizes and sizes.peak > _FASTEST_RAD_S / 2)
        tell = self._warn if is_doubtful or is_fast else self._note
        tell("gyro names no unit and was taken to be in rad/s; if not, give units='deg/s'")
        if sizes and (sizes.is_gravity(SI) or sizes.is_gravity(G)):
            self._warn(
                "its gyro columns look like gravity; if they are, give columns= (--columns)",
                "sensor-doubtful",
            )
        return RADIANS

    def _spins_at_rest(self, gyro: Sizes | None) -> bool:
        """Judge rows that are too few or too slow to follow the turning of gravity."""
        acc = measure(self._acc) if self._acc else None
        return bool(acc and gyro and acc.is_mostly_still() and gyro.magnitude > _RESTING_RAD_S)

    def _scale_remedy(self, sizes: Sizes) -> Remedy:
        """Suggest the scale of an accelerometer's raw counts, if gravity gives it away."""
        if not sizes.keeps_length():
            text = "give units= (--units)" + (", as counts per g" if sizes.is_whole else "")
            return Remedy(text, {"units": f"{sizes.magnitude:.3f}/g"})
        one_g = sizes.one_g()
        power = 2 ** round(math.log2(one_g))  # chips count in powers of two
        slack = _DIGITAL_ERROR if power > _ANALOGUE_SCALE else _ANALOGUE_ERROR
        counts = power if abs(one_g / power - 1) < slack else float(f"{one_g:.3g}")
        scale = f"{np.format_float_positional(counts, trim='-')}/g"
        if not sizes.is_whole and counts != power:  # a magnetic field keeps its length too
            text = f"if they are acceleration, and 1 g is about {counts:g}, give units= (--units)"
            return Remedy(f"{text} in the form '<counts>/g'", {"units": scale})
        text = f"give units='{scale}' (--units), or the scale that the chip was set to"
        return Remedy(text, {"units": scale}, is_exact=True)


def _unit_of_gravity(sizes: Sizes, unit: Unit, is_declared: bool) -> Unit | None:
    """Find the unit in which a stream that is named as linear holds gravity all the same."""
    if not sizes.keeps_length():
        return None
    if sizes.proves_gravity(unit):
        return unit
    return G if not is_declared and sizes.is_gravity(G) and sizes.is_mostly_still() else None


def _is_gesture(sizes: Sizes, unit: Unit) -> bool:
    """Say whether a clip is large enough to hold gravity, but too short for its mean to show it."""
    is_large = sizes.magnitude * unit.size > _LEAST_HALF_SECOND_G * STANDARD_GRAVITY
    return is_large and len(sizes.half_seconds) < 2 * _SHORTEST_CLIP_S


def _is_scaled(sizes: Sizes) -> bool:
    """Say whether a stream seems to be gravity in no usual unit."""
    noise, drift = _UNUSUAL_SCALES
    return sizes.keeps_length() and sizes.steady > (noise if sizes.is_mostly_still() else drift)


def _gyro_scale_remedy(turn: Turning | None, acc_unit: Unit | None) -> Remedy:
    """Ask for a gyroscope's scale. The turning of gravity can only say which is the likeliest."""
    form = f"{acc_unit.name}, <counts>/(deg/s)" if acc_unit else "<counts>/(deg/s)"
    text = f"add its counts per deg/s to units= (--units), in the form {form!r}: {_GYRO_SCALES}"
    if turn and turn.correlation > _CLEAR_TURNING:
        text += f"; gravity turns as if it were about {DEGREES.size / turn.slope:.2g}"
    return Remedy(text, {"units": "131/(deg/s)"})
