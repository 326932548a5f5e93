"""Random ingests, edits, removals and repairs, against a plain model of each second's label."""

import shutil
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import actkit
from tests.support import noise

RATE, DAY_S = 5, 24
activities = st.sampled_from(["walking", "sitting", "junk"])
columns = st.none() | st.lists(activities | st.just(""), min_size=4, max_size=4)
seconds = st.integers(0, DAY_S)


@dataclass(frozen=True)
class File:
    """The seconds `first` to `stop` of a day's samples, with a label for each quarter of it."""

    day: int = 0
    first: int = 0
    stop: int = DAY_S
    labels: list | None = None

    def label(self, second):
        return self.labels[second * 4 // DAY_S] if self.labels else ""

    def write(self, path, has_dates):
        rows = np.arange(self.first * RATE, self.stop * RATE)
        seed = [self.day, len(path.name), ord(path.stem[-1])]
        table = pd.DataFrame(noise(DAY_S * RATE, seed)[rows], columns=list("xyz"))
        if has_dates:
            midnight = pd.Timestamp("2024-06-01 10:00") + pd.Timedelta(days=self.day)
            table["time"] = midnight + pd.to_timedelta(rows * 1000 // RATE, unit="ms")
        else:  # every export starts at zero
            table["time"] = (rows - rows[0]) / RATE
        if self.labels:
            table["activity"] = [self.label(row // RATE) for row in rows]
        table.to_csv(path, index=False)


class Sessions(RuleBasedStateMachine):
    """One session, whose model never compacts or anchors: it replays every edit on every second."""

    @initialize(is_pair=st.booleans(), has_dates=st.booleans(), labels=columns)
    def begin(self, is_pair, has_dates, labels):
        self.folder = Path(tempfile.mkdtemp())
        self.corpus = actkit.Corpus(self.folder / "corpus")
        self.is_pair, self.has_dates = is_pair, has_dates and not is_pair
        self.files = {"watch": File(labels=labels), **({"phone": File()} if is_pair else {})}
        self.held, self.sides, self.offset, self.log, self.backup = {}, {}, 0, [], None
        self.said = File()
        self.ingest(["watch", "phone"], "UTC", None)

    def teardown(self):
        if hasattr(self, "folder"):
            shutil.rmtree(self.folder)

    @property
    def span(self):
        own = next(iter(self.held.values()))
        return range(own.first, own.stop)

    def expected(self):
        labels = {second: self.said.label(second) for second in self.span}
        for edit, witnesses in self.log:
            if witnesses is None or witnesses & set(self.held):
                labels = {second: edit(second, label) for second, label in labels.items()}
        return list(labels.values())

    def has(self, activity):
        return bool(self.held) and activity in self.expected()

    def forget(self):
        self.held, self.offset, self.log, self.backup, self.said = {}, 0, [], None, File()

    def drop_edits_without_samples(self, devices):
        self.log = [(e, w) for e, w in self.log if w is None or w & set(devices)]

    @rule(
        devices=st.sampled_from([["watch"], ["phone"], ["watch", "phone"]]),
        timezone=st.sampled_from(["UTC", "Europe/London"]),
        side=st.sampled_from([None, "left", "right"]),
    )
    def ingest(self, devices, timezone, side):
        devices = [device for device in devices if device in self.files] or ["watch"]
        paths = [self.folder / f"take_{device}.csv" for device in devices]
        for device, path in zip(devices, paths, strict=True):
            self.files[device].write(path, self.has_dates)
        hints = {"subject": "ann", "timezone": timezone, "side": side}
        report = self.corpus.ingest(paths, workers=1, restore=True, **hints)
        assert not report.rejected
        parted = {d for d in devices if d in self.held and self.held[d].day != self.files[d].day}
        self.log = [(edit, w if w is None else w - parted) for edit, w in self.log]
        self.drop_edits_without_samples(self.held)
        if "watch" in parted:
            self.offset = 0
        if "watch" in devices:
            self.said = self.files["watch"]
        elif parted and "watch" not in self.held:
            self.said = File()
        for device in devices:
            self.held[device], self.sides[device] = self.files[device], side

    @rule(labels=columns, is_tomorrow=st.booleans(), cut=st.tuples(*[st.integers(0, 6)] * 2))
    def export_again(self, labels, is_tomorrow, cut):
        first, stop = (0, DAY_S) if self.is_pair else (cut[0], DAY_S - cut[1])
        day = self.files["watch"].day + is_tomorrow
        self.files = {device: File(day, first, stop) for device in self.files}
        self.files["watch"] = replace(self.files["watch"], labels=labels)
        self.ingest(["watch"], "UTC", None)

    @precondition(lambda self: self.held)
    @rule(activity=activities | st.none(), bounds=st.none() | st.tuples(seconds, seconds))
    def relabel(self, activity, bounds):
        chosen = self.span[min(bounds) : max(bounds)] if bounds else range(DAY_S)
        if not chosen:
            return
        where = {"start": min(bounds), "end": max(bounds)} if bounds else {}
        self.corpus.relabel("default-ann-take", activity, **where)
        edit = lambda second, label: activity or "" if second in chosen else label  # noqa: E731
        self.log.append((edit, {"watch", "phone"}))

    @rule(old=activities, new=activities)
    def rename(self, old, new):
        if self.has(old):
            assert self.corpus.rename_activity(old, new) == 1
            self.log.append((lambda _, label: new if label == old else label, None))

    @rule(activity=activities)
    def remove_activity(self, activity):
        if self.has(activity) and set(self.expected()) == {activity}:
            assert self.corpus.remove(activity=activity) == len(self.held)
            self.forget()
        elif self.has(activity):
            assert self.corpus.remove(activity=activity) == 0
            self.log.append((lambda _, label: "removed" if label == activity else label, None))

    @rule(device=st.sampled_from(["watch", "phone"]))
    def remove_device(self, device):
        if device in self.held:
            assert self.corpus.remove(device=device) == 1
            del self.held[device]
            self.offset *= device != "watch"
            self.drop_edits_without_samples(self.held)
            if not self.held:
                self.forget()

    @precondition(lambda self: "watch" in self.held)
    @rule(offset_s=st.sampled_from([0, 1e-12]))  # too small to move a label's edge
    def set_offset(self, offset_s):
        self.corpus.set_offset("default-ann-take", "watch", offset_s)
        self.offset = offset_s

    @precondition(lambda self: self.held)
    @rule(is_lost=st.booleans())
    def repair(self, is_lost):
        index = self.corpus.path / "index.sqlite"
        if is_lost:
            index.unlink()
        elif self.backup:
            index.write_bytes(self.backup)
        assert self.corpus.verify(repair=True, workers=1).ok
        self.backup = self.backup or index.read_bytes()

    @invariant()
    def agrees_with_the_model(self):
        listed = self.corpus.recordings()
        assert listed["device"].tolist() == sorted(self.held)
        if not self.held:
            return
        assert listed["offset_s"].sum() == self.offset
        (session,) = self.corpus.load()
        assert {r.device: r.side for r in session.recordings}.items() <= self.sides.items()
        marks = session.labels + session.excluded
        placed = list(zip(marks, session.intervals(marks) / 1e9, strict=True))
        found = [
            "+".join(mark.activity for mark, (start, end) in placed if start <= middle < end)
            for middle in np.arange(len(self.span)) + 0.5
        ]
        assert found == self.expected()


TestSessions = Sessions.TestCase
TestSessions.settings = settings(
    max_examples=10, stateful_step_count=16, suppress_health_check=list(HealthCheck)
)
