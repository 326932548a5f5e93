"""Every warning and note has a code, which users can filter on."""

import ast
import warnings
from pathlib import Path

import pandas as pd
import pytest

import actkit


def test_no_warning_or_note_lacks_a_code():
    lacking = [
        f"{path.name}:{call.lineno}"
        for path in Path(actkit.__file__).parent.rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Attribute)
        if call.func.attr in ("warn", "note") and len(call.args) == 2
        if ast.unparse(call.func.value) != "warnings"
        if "code" not in [keyword.arg for keyword in call.keywords]
    ]
    assert not lacking


def test_a_warning_is_filtered_by_its_code():
    frame = pd.DataFrame({"t": range(0, 2000, 20), "x": 0.0, "y": 0.0, "z": 9.8})
    with pytest.warns(actkit.ActkitWarning) as caught:
        actkit.readers.read(frame, rate=5)
    assert [one.message.code for one in caught] == ["hint-unused"]
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", r".*\[hint-unused\]")
        actkit.readers.read(frame, rate=5)
