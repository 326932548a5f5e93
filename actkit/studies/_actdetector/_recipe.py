"""ActDetector: Detecting Daily Activities Using Smartwatches (Sun, Qiu, Wu and Cao)."""

import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from actkit._base.errors import DataError
from actkit.corpus import Corpus
from actkit.datasets import simulate_datacollector
from actkit.detectors import ActDetector
from actkit.studies._actdetector import _sections as sections
from actkit.studies._actdetector import _signals as signals
from actkit.studies._actdetector._driving import driving_section
from actkit.studies._actdetector._trials import (
    PAPER,
    VARIANTS,
    Trials,
    recorded_wrists,
    subject_trials,
)
from actkit.studies._data import Data, Setup
from actkit.studies._report import Report

CLASSES = {
    "sitting": ("desk-work",),
    "walking": (),
    "running": ("jogging",),
    "stairs": (),
    "upstairs": (),
    "downstairs": (),
    "eating": ("soup", "chips", "pasta", "sandwich"),  # WISDM's foods; drinking is not eating
    "driving": (),
    "vehicle": ("train",),
}
_DEPARTURES = (
    "The paper's recordings were not found in public. Ours are bouts of minutes to hours, each of "
    "one activity, from other people and devices; the paper's are weeks of daily life.",
    "Power is estimated from Table IV, and never measured.",
)
_WRITTEN_FOR = ("wisdm", "selfback")
_MIN_CLASSES = 4  # half of the paper's eight; with fewer, the cascade has little to separate
_QUICK_SUBJECTS = 4


def run(setup: Setup) -> Report:
    """Run on each suitable data set alone, and on simulated sessions for what those lack."""
    driving = _driving_sets(setup)
    chosen = _data_sets(setup, driving)
    recorded, tags = [*chosen, *driving], _tags([*chosen, *driving])
    with tempfile.TemporaryDirectory(prefix="actkit-") as folder:
        collected = _simulate(setup, Path(folder))
        report = Report(
            setup,
            recorded[0] if recorded else collected,
            "ActDetector: detecting daily activities using smartwatches",
            "Sun, Qiu, Wu and Cao, ActDetector: Detecting Daily Activities Using Smartwatches",
            departures=_DEPARTURES,
        )
        sections.methods(report, setup.quick)
        if not recorded:
            report.text("No data set in the corpus suits this study, so all of it is simulated.")
        for data, tag in zip(chosen, tags, strict=False):
            trials = subject_trials(setup, data, recorded_wrists(data), list(VARIANTS))
            _on_recorded(report, setup, trials, tag, is_first=data is chosen[0])
        for data, tag in zip(driving, tags[len(chosen) :], strict=True):
            driving_section(report, setup, data, tag)
        _on_simulated(report, setup, collected, recorded)
    return report


def _on_recorded(report: Report, setup: Setup, trials: Trials, tag: str, is_first: bool) -> None:
    data = trials.data
    report.section(f"On {data.dataset}", sections.about(data))
    sections.durations(report, trials, tag)
    sections.detection(report, trials, tag)
    sections.stages(report, trials, tag)
    sections.comparison(report, trials, tag)
    sections.training_sets(report, trials, tag)
    sections.duty_cycle(report, trials, tag, setup)
    if is_first and "sitting" in trials.windows["activity"].values:
        signals.sitting_figure(report, data, trials.windows)
    signals.pattern_figures(report, data, trials.windows, tag)


def _on_simulated(report: Report, setup: Setup, collected: Data, others: list[Data]) -> None:
    real = {name for data in others if not data.simulated for name in data.classes}
    lacking = [name for name in ("driving", "vehicle") if name not in real]
    report.section(
        "On simulated DataCollector sessions",
        f"No real data set here has {' or '.join(['the wrist-down gesture', *lacking])}. This part "
        "shows that the system runs, and says nothing of how well it would do on people.",
    )
    wrists = ActDetector().detect_wrist(collected.corpus)
    truth = collected.corpus.recordings(sensor="acc").set_index("session")["side"]
    found = {f"simulated, {side} wrist": wrists[truth == side] for side in ("left", "right")}
    for data in others:
        detector = ActDetector(device=data.devices[0])
        found[f"{data.dataset}, no gesture"] = detector.detect_wrist(data.corpus, **data.filters)
    counts = pd.DataFrame({name: own.value_counts() for name, own in found.items()})
    report.table(
        "wrists",
        "The wrist that the gesture detector gives",
        counts.reindex(["left", "right", "unknown"])
        .fillna(0)
        .astype(int)
        .T.rename_axis("sessions"),
        note="Sessions that do not open with the gesture should all be unknown. The test for no "
        "gesture was set with WISDM and SelfBACK in view.",
        data="DataCollector sessions, and the bouts above",
        simulated=True,
    )
    signals.gesture_figures(report, collected)
    if not lacking:
        return
    trials, tag = subject_trials(setup, collected, wrists, [PAPER]), "datacollector"
    sections.durations(report, trials, tag)
    sections.table_three(report, trials, PAPER, tag)
    sections.ranking(report, trials, tag)
    signals.pattern_figures(report, collected, trials.windows, tag)


def _driving_sets(setup: Setup) -> list[Data]:
    """Give the real data sets with driving that have too few activities or subjects for more."""
    found = []
    for name in setup.corpus.datasets()["dataset"] if setup.dataset is None else [setup.dataset]:
        with suppress(DataError):
            data = _pick(replace(setup, dataset=name), min_subjects=1)
            is_narrow = len(data.classes) < _MIN_CLASSES or len(data.subjects) == 1
            if "driving" in data.classes and is_narrow and not data.simulated:
                found.append(data.first(_QUICK_SUBJECTS) if setup.quick else data)
    return found


def _data_sets(setup: Setup, driving: Sequence[Data] = ()) -> list[Data]:
    """Give the user's data set; else every real one with enough of the classes; else the best."""
    if setup.dataset is not None and driving:
        return []
    try:
        best = _pick(setup)
    except DataError:
        if setup.dataset is not None or setup.corpus.datasets().empty:
            raise
        return []
    real = []
    for name in setup.corpus.datasets()["dataset"] if setup.dataset is None else ():
        with suppress(DataError):
            data = _pick(replace(setup, dataset=name))
            if not data.simulated and len(data.classes) >= _MIN_CLASSES:
                real.append(data)
    chosen = sorted(real, key=lambda data: data.dataset != best.dataset) or [best]
    chosen = [data for data in chosen if data.dataset not in {d.dataset for d in driving}]
    return [data.first(_QUICK_SUBJECTS) if setup.quick else data for data in chosen]


def _pick(setup: Setup, min_subjects: int = 2) -> Data:
    data = setup.pick(
        _WRITTEN_FOR,
        devices="watch",
        classes=CLASSES,
        min_subjects=min_subjects,
        any_activities=False,
    )
    return replace(data, departures=())  # each section says which activities it has


def _simulate(setup: Setup, folder: Path) -> Data:
    size = {"subjects": 2, "seconds": 33} if setup.quick else {"subjects": 6, "seconds": 97}
    corpus = Corpus(folder / "corpus")
    raw = simulate_datacollector(folder / "raw", seed=setup.seed, **size)
    corpus.ingest(raw, dataset="simulated-datacollector", workers=setup.workers)
    return _pick(replace(setup, corpus=corpus, dataset=None))


def _tags(chosen: list[Data]) -> list[str]:
    """Give a suffix for each data set's file names: its own name, if that is safe and unique."""
    is_plain = re.compile(r"(?!datacollector$|set\d)[a-z0-9][a-z0-9-]{0,30}").fullmatch
    return [d.dataset if is_plain(d.dataset) else f"set{n}" for n, d in enumerate(chosen, 1)]
