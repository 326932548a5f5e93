"""Made-up device files, written a sample at a time from the makers' descriptions."""

import io
import json
import struct
import zipfile
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor

import fastavro
import numpy as np

START = datetime(2024, 2, 29, 23, 59, 50, tzinfo=UTC)
START_S = int(START.timestamp())
START_NS = START_S * 10**9


def counts(n, columns=3, limit=500):
    return np.random.default_rng(0).integers(-limit, limit, (n, columns))


def cwa(
    values,
    packing=0x30,
    rate_hz=98.0,
    notes=b"_p=left+wrist&_sc=Zo%C3%AB",
    exponent=0,
    nominal_hz=100,
):
    """An Axivity set to `nominal_hz` that really runs at `rate_hz`."""
    data = (b"MD\xfc\x03\x00\x07\x00" + bytes(4) + b"\xff\xff").ljust(64, b"\0") + notes
    data = data.ljust(1024, b" ")
    length = {0x30: 120, 0x32: 80, 0x62: 40}[packing]
    for number, first in enumerate(range(0, len(values), length)):
        rows = values[first : first + length]
        payload = rows.astype("<i2").tobytes()
        if packing == 0x30:
            words = [x & 1023 | (y & 1023) << 10 | (z & 1023) << 20 for x, y, z in rows.tolist()]
            payload = b"".join(struct.pack("<I", word | exponent << 30) for word in words)
        second, fraction = divmod(round((first + 30) / rate_hz * 32768), 32768)
        at = START + timedelta(seconds=second)
        clock = (at.year - 2000) << 26 | at.month << 22 | at.day << 17 | at.hour << 12
        head = struct.pack(
            "<4sHIIIH4xBBhH",
            *(b"AX\xfc\x01", 0x8000 | fraction, 0, number, clock | at.minute << 6 | at.second),
            (4 << 13 | 3 << 10) * (packing == 0x62),  # 4096 counts a g, and 1000 degrees a second
            0x4A + round(np.log2(nominal_hz / 100)),
            *(packing, 30 - fraction * int(nominal_hz) // 32768, len(rows)),
        )
        block = head + payload.ljust(480, b"\0")
        data += block + struct.pack("<H", -sum(struct.unpack("<255H", block)) % 65536)
    return data


def hex_12_bits(numbers):
    return "".join(f"{number & 0xFFF:03X}" for number in numbers)


def geneactiv(values, rate="100", slip_ms=0):
    lines = [
        *("Device Identity", "Device Unique Serial Code:012345", "Device Type:GENEActiv"),
        *(f"Measurement Frequency:{rate} Hz", "Time Zone:GMT +05:30"),
        *("Device Location Code:right wrist", "Subject Code:p7   "),
        *("x gain:25000", "x offset:100", "y gain:26000", "y offset:-900"),
        *("z gain:24000", "z offset:0", f"Number of Pages:{len(values) // 300}", ""),
    ]
    for number, page in enumerate(values.reshape(-1, 300, 3).tolist()):
        elapsed_ms = number * 300_000 / float(rate.replace(",", ".")) + slip_ms * (number > 0)
        at = START + timedelta(milliseconds=round(elapsed_ms))
        lines += [
            *("Recorded Data", "Device Unique Serial Code:012345", f"Sequence Number:{number}"),
            f"Page Time:{at:%Y-%m-%d %H:%M:%S}:{at.microsecond // 1000:03}",
            *("Unassigned:", "Temperature:20.0", "Battery voltage:4.1", "Device Status:Recording"),
            f"Measurement Frequency:{rate}",
            "".join(hex_12_bits([*row, 0xFFE]) for row in page),
        ]
    return "".join(f"{line}\r\n" for line in lines).encode()


def record(kind, second, payload):
    body = struct.pack("<BBIH", 0x1E, kind, START_S + second, len(payload)) + payload
    return body + bytes([reduce(xor, body) ^ 0xFF])


def packed_yxz(values):
    digits = hex_12_bits(values[:, [1, 0, 2]].ravel().tolist())
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def log_records(values, kind=26, first_s=0):
    return b"".join(
        record(kind, first_s + n, rows.astype("<i2").tobytes() if kind else packed_yxz(rows))
        for n, rows in enumerate(values.reshape(-1, 30, 3))
    )


def log_opening():
    about = {"SubjectName": "p7", "Limb": "Wrist", "Side": "Left", "UtcOffset": "-05:00:00"}
    parameters = bytes.fromhex("0000370000004009 01000a001e000000")  # 256 counts a g; 30 Hz
    return record(6, -60, json.dumps(about).encode()) + record(21, -60, parameters)


def gt3x(data, name="log.bin", serial="TAS1", firmware="1.7.2", method=0, more=None, stop_s=0):
    info = (
        f"Serial Number: {serial}\r\nFirmware: {firmware}\r\nSample Rate: 30\r\n"
        f"Start Date: {621_355_968_000_000_000 + START_S * 10**7}\r\nTimeZone: -05:00:00\r\n"
        f"Last Sample Time: {621_355_968_000_000_000 + (START_S + stop_s) * 10**7}\r\n"
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for member, content in {name: data, "info.txt": info, **(more or {})}.items():
            archive.writestr(zipfile.ZipInfo(member), content, method)
    return file.getvalue()


def _schema(name, value):
    if isinstance(value, dict):
        fields = [
            {"name": key, "type": _schema(f"{name}_{key}", item)} for key, item in value.items()
        ]
        return {"type": "record", "name": f"empatica.{name}", "fields": fields}
    plain = {int: "long", float: "double", str: "string", list: {"type": "array", "items": "int"}}
    return plain[type(value)]


def avro(values, minor=5, codec="deflate", n_records=1):
    def signal(rows, first, factor):
        ranges = {"physicalMin": -16, "physicalMax": 16, "digitalMin": -32768, "digitalMax": 32768}
        return {
            "timestampStart": START_S * 10**6 + first * 15_625,
            "samplingFrequency": 64.0,
            "imuParams": {**ranges, "conversionFactor": factor},
            **dict(zip("xyz", rows.T.tolist(), strict=True)),
        }

    records = [
        {
            "schemaVersion": {"major": 6, "minor": minor},
            "timezone": 3600,
            "enrollment": {"participantID": "p7"},
            "rawData": {
                "accelerometer": signal(rows[:, :3], n * len(rows), 0.001),
                "gyroscope": signal(rows[:, 3:], n * len(rows), 0.07),
                "bvp": counts(len(rows) * 2).ravel().tolist(),
            },
        }
        for n, rows in enumerate(np.split(values, n_records))
    ]
    file = io.BytesIO()
    schema = _schema("Session", records[0])
    fastavro.writer(file, schema, records, codec=codec, sync_interval=1, sync_marker=b"SYNC" * 4)
    return file.getvalue()
