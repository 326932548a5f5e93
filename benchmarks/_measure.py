"""Time actkit beside a peer in one run, and print the ratios."""

import argparse
import os
import platform
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import actkit
from actkit.datasets import find_data


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Give the shortest of some timed calls: the one least disturbed by other programs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def real_data(name: str) -> Path:
    """Find real recordings in ACTKIT_DATA or datasets/raw, or stop and say so."""
    if path := find_data(name):
        return path
    sys.exit(f"This benchmark needs the {name} data: `actkit fetch {name}`, or set ACTKIT_DATA.")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, ready for the docs."""
    print(f"\n{title} ({os.cpu_count()} cores, Python {platform.python_version()})\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)


def run_parts(parts: Mapping[str, Callable[[], object]], description: str) -> None:
    """Run the parts that the command line names, or else all of them."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    names = parser.parse_args().parts or list(parts)
    if unknown := [name for name in names if name not in parts]:
        parser.error(f"unknown part {unknown[0]!r}; choose from {', '.join(parts)}")
    warnings.simplefilter("ignore", actkit.ActkitWarning)
    for name in names:
        parts[name]()
