"""Build the model `everyday-2`, or print the figures of docs/everyday.md.

    python -m benchmarks.everyday build | held-out | untouched | spoilt | finer | other

Parts that are named in one command share their trained networks.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import actkit
from benchmarks._everyday_data import DATASETS
from benchmarks._everyday_other import other
from benchmarks._everyday_recipe import (
    CLASSES,
    LEFT_OUT,
    build,
    fitted,
    lessons,
    model_without,
    windows_of,
)
from benchmarks._everyday_scores import at_ten_hertz, diary_seconds, shares, turned
from benchmarks._measure import print_table

_FILE = Path(actkit.__file__).parent / "models" / "everyday-2.skops"
_FINER = {"chore": "housework", "cycling": "cycling", "ride": "vehicle"}
_FINER_STEPS = 1500


def _print_shares(title: str, seconds: pd.DataFrame, by: list[str]) -> None:
    table = (100 * shares(seconds, by)).round(1)
    groups = seconds.groupby(by)
    hours = groups["seconds"].sum() / 3600
    table = table.assign(hours=hours.round(1), bouts=(groups["starts_bout"].sum() / hours).round(1))
    table = table.reset_index().rename(columns={"bouts": "bouts an hour"})
    print_table(f"{title}, in percent of the time", list(table.columns), table.to_numpy())


def _compare(models: dict[str, actkit.Model]) -> None:
    """Score a model on each data set, and `everyday-1` beside it."""
    first = actkit.load_model("everyday-1")
    parts = [
        diary_seconds(model, name).assign(model=title)
        for name, second in models.items()
        for title, model in (("everyday-2", second), ("everyday-1", first))
    ]
    _print_shares("Diaries", pd.concat(parts), ["kind", "dataset", "worn", "model"])


def held_out() -> None:
    """Score each data set with a model that was trained without it."""
    _compare({name: model_without(group) for group in LEFT_OUT for name in group})


def untouched() -> None:
    """Score the shipped model on the data sets that took no part in its making."""
    _compare(dict.fromkeys(("hapt", "e4-wear"), actkit.load_model("everyday-2")))


def spoilt() -> None:
    """Score a sixth of SelfBACK's people, left out, with another rate or other axes."""
    model = model_without(next(group for group in LEFT_OUT if "selfback-more" in group))
    changes = {
        "none": None,
        "10 Hz": at_ten_hertz,
        "turned": turned,
        "axes=free": lambda recording: replace(recording, axes="free"),
        "axes=x": lambda recording: replace(recording, axes="x"),  # wrong for its wrists
    }
    parts = [
        diary_seconds(model, "selfback-more", change, every=6).assign(change=title)
        for title, change in changes.items()
    ]
    _print_shares("SelfBACK", pd.concat(parts), ["worn", "kind", "change"])


def finer() -> None:
    """Train with housework, cycling and vehicles as classes, and score left-out windows."""
    left_out = next(group for group in LEFT_OUT if "phone-travel" in group)
    names, parts = np.array([*CLASSES, *_FINER.values()]), []
    for device in ("watch", "phone"):
        chosen = lessons(device, tuple(set(DATASETS) - set(left_out)))
        labels = chosen["kind"].map({kind: len(CLASSES) + at for at, kind in enumerate(_FINER)})
        chosen["label"] = labels.where(labels.notna(), chosen["label"]).astype(int)
        tested = lessons(device, left_out)
        tested = tested[tested["site"].eq("wrist") == (device == "watch")]
        scores = fitted(chosen, device, _FINER_STEPS).log_probabilities(windows_of(tested, device))
        parts.append(tested.assign(device=device, said=names[scores.argmax(axis=1)], seconds=1))
    table = shares(pd.concat(parts), ["device", "dataset", "kind"]).round(2).reset_index()
    print_table("Shares of single windows", list(table.columns), table.to_numpy())


def _build() -> None:
    model = build()
    print(f"{model}\nSaved {model.save(_FILE).stat().st_size:,} bytes as {_FILE}")


def main() -> None:
    """Run the parts that the command line names."""
    parts = {"build": _build, "held-out": held_out, "untouched": untouched}
    parts |= {"spoilt": spoilt, "finer": finer, "other": other}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=parts)
    warnings.simplefilter("ignore", actkit.ActkitWarning)
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
