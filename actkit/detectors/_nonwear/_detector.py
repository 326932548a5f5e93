"""The estimator."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.tree import DecisionTreeClassifier

from actkit._base.checks import check_number
from actkit._base.errors import DataError, InputError, UsageError
from actkit._base.names import as_names, suggest
from actkit._base.spans import Spans, touches
from actkit._base.timeline import join_sessions
from actkit._base.zones import zone
from actkit.detectors._nonwear import _tables
from actkit.detectors._nonwear._context import activities_in, wear_in_context, with_idle_sleep
from actkit.detectors._nonwear._rule import (
    DEFAULT_PULSE_RULE,
    DEFAULT_RULE,
    MISSING,
    PULSE,
    WEAR,
    WEAR_CLASSES,
    Clause,
    Rule,
    voted,
)
from actkit.detectors._nonwear._stream import WearStream
from actkit.detectors._nonwear._timeline import WearTimeline
from actkit.learn import load_state, save_state
from actkit.readers import all_sessions, refuse_options

_COLUMNS = ["device", "start", "end", "activity", "unvoted"]


class NonWearDetector(ClassifierMixin, BaseEstimator):
    """Label each 15 s epoch ``wear``, ``in-bag`` or ``non-wear``, or else ``missing``.

    The method of Kheirkhahan and others (2017): a two-level tree on wrist acceleration with
    gravity, then a majority vote. Until it is fitted, it uses a default rule; see `rule`.
    By default `detect` goes by duration and context, and gives the wear of `actkit.diary`.

    Parameters
    ----------
    vote
        Who votes on an epoch: ``centred``, it and the four on each side; ``minute``, the four of
        its minute; ``causal``, it and the eight before; or None. No vote crosses missing data.
    pulse
        Also use whether a pulse was sensed. Only for a device that loses it off the wrist.
    features
        What `fit` may split on, from ``mvm``, ``sdvm``, ``mangle``, ``sdangle``, ``p625``, ``df``
        and ``fpdf``. By default, the two of the paper's tree.
    depth
        The levels of the fitted tree.
    context
        Whether `detect` judges a person's whole record, as a diary does, and so tells a sleeper
        from a table. With a rule or a vote of your own, that only turns nights and naps into
        ``wear``. By default it is used unless the detector was fitted or has `pulse`. A record of
        5 minutes or less has no context.

    Attributes
    ----------
    rule_ : object
        The fitted rule.
    classes_ : numpy.ndarray
        The activities that it was fitted to.

    Notes
    -----
    The paper leaves these choices open:

    - Epochs run from the first sample. An unfinished last one is left out, and consecutive epochs
      with no sample at all share one row.
    - Each epoch is resampled to 10 Hz from its own samples alone, through a 4 Hz low-pass if the
      source is faster than 15 Hz. So its features differ slightly from those of
      ``corpus.features("nonwear7")``, which filters whole spans.
    - No vote crosses a missing epoch, and minutes are counted anew after one. A tie goes to the
      epoch's own activity, and failing that to ``wear``.
    - An epoch has a pulse if, at any of its samples, the latest heart rate is above 0 and under a
      minute old.

    References
    ----------
    Kheirkhahan and others (2017). Power-Efficient Real-Time Approach to Non-Wear Time Detection for
    Smartwatches. doi:10.1109/BHI.2017.7897244

    Examples
    --------
    Two simulated minutes of a watch on a table:

    >>> still = np.random.default_rng(0).normal([0, 0, 9.8], 0.01, (3000, 3))
    >>> table = pd.DataFrame(still, columns=["x", "y", "z"])
    >>> found = actkit.NonWearDetector(context=False).detect(table, device="watch", rate=25)
    >>> found.periods[["start", "end", "activity"]].values.tolist()
    [[0.0, 120.0, 'non-wear']]
    """

    def __init__(
        self,
        *,
        vote: str | None = "centred",
        pulse: bool = False,
        features: Sequence[str] = ("sdangle", "sdvm"),
        depth: int = 2,
        context: bool | None = None,
    ) -> None:
        self.vote = vote
        self.pulse = pulse
        self.features = features
        self.depth = depth
        self.context = context

    @property
    def rule(self) -> Rule:
        """The fitted rule, or else the default one. It prints as a few lines of if and else."""
        return getattr(self, "rule_", DEFAULT_PULSE_RULE if self.pulse else DEFAULT_RULE)

    @property
    def _uses_context(self) -> bool:
        if self.context is None:
            return not hasattr(self, "rule_") and not self.pulse
        if not isinstance(self.context, bool | np.bool_):
            raise UsageError(f"context must be True, False or None, got {self.context!r}")
        return bool(self.context)

    def epochs(self, source: Any, *, devices: str | None = None, **hints: Any) -> pd.DataFrame:
        """Compute the features of every epoch, for `fit` and `predict`.

        Parameters
        ----------
        source, devices, **hints
            As for `detect`.

        Returns
        -------
        pandas.DataFrame
            A feature table. Unlabelled epochs have the activity ``""``, and missing ones NaN.
        """
        return _tables.epoch_table(all_sessions(source, hints), _one(devices), self.pulse)

    def fit(self, X: Any, y: ArrayLike | None = None, **hints: Any) -> Self:
        """Fit the tree. Unlabelled and missing epochs are left out.

        Parameters
        ----------
        X
            A table from `epochs` or ``corpus.features("nonwear7")``, or what `epochs` takes.
        y
            Each epoch's activity; by default the table's own.
        **hints
            Passed to `epochs`.

        Returns
        -------
        NonWearDetector
            This detector.
        """
        check_number("depth", self.depth, at_least=1, whole=True)
        table = self._table(X, hints)
        names = list(as_names(self.features) or ())
        if self.pulse and PULSE not in names:
            names.append(PULSE)
        if not names:
            raise UsageError("features is empty")
        values, labels = _tables.feature_values(table, names), _labels(table, y)
        is_usable = (labels != "") & ~np.isnan(values).any(axis=1)
        found = sorted(set(labels[is_usable]))
        if strange := [label for label in found if label not in WEAR_CLASSES]:
            raise DataError(f"{strange[0]!r} is no wear label. {suggest(strange[0], WEAR_CLASSES)}")
        if len(found) < 2:
            held = f"only {found[0]}" if found else "none"
            raise DataError(f"fitting needs epochs of two of {', '.join(WEAR_CLASSES)}; got {held}")
        tree = DecisionTreeClassifier(max_depth=self.depth, random_state=0)
        self.rule_ = Rule.of_tree(tree.fit(values[is_usable], labels[is_usable]), names)
        self.classes_ = np.array(found, object)
        return self

    def predict(self, X: Any, **hints: Any) -> np.ndarray:
        """Give each epoch's activity by the paper's method alone, whatever `context` is.

        Parameters
        ----------
        X, **hints
            As for `fit`. Epochs vote together where the table's index shows them to be
            consecutive; the rows of a table without ``start`` are taken to be.

        Returns
        -------
        numpy.ndarray
            One activity a row.
        """
        table, names = self._table(X, hints), self.rule.features or ("mvm",)
        unvoted = self.rule.apply(_tables.feature_values(table, names), names)
        return _tables.vote_rows(table, unvoted, self.vote)

    def detect(
        self, source: Any, *, devices: str | None = None, timezone: str | None = None, **hints: Any
    ) -> WearTimeline:
        """Find when a device was worn. Samples are read a block at a time.

        Parameters
        ----------
        source
            What `actkit.readers.read` takes, the sessions that it gives, or a corpus.
        devices
            The one device to judge. By default one on a wrist, or else each session's first.
        timezone
            Where days begin, and the zone of a file's local times. By default each recording's
            own, or else UTC.
        **hints
            What the files do not say; for a corpus, its filters.

        Returns
        -------
        WearTimeline
            The epochs, the periods and the minutes by day.
        """
        if timezone is not None:
            zone(timezone)
        sessions = all_sessions(source, hints, timezone)
        names = self.rule.features or ("mvm",)
        parts = _tables.cut_sessions(sessions, _one(devices), names)
        judged, devices_judged, _ = zip(*parts, strict=True)
        context = dict(wear_in_context(judged, devices_judged)) if self._uses_context else {}
        frames = []
        for at, (session, device, epochs) in enumerate(parts):
            unvoted = self.rule.apply(epochs.features, names)
            own = pd.DataFrame({"start": epochs.start_ns, "end": epochs.end_ns, "unvoted": unvoted})
            own = with_idle_sleep(own, context[at]["idle"]) if at in context else own
            own["activity"] = self._activities(own, context.get(at))
            frames.append((session, own.assign(device=device)[_COLUMNS]))
        rows = join_sessions(frames, timezone)
        if not any(session.dataset for session in sessions):
            del rows["dataset"]
        return WearTimeline(rows)

    def _activities(self, rows: pd.DataFrame, context: dict[str, Spans] | None) -> np.ndarray:
        if context and self.rule == DEFAULT_RULE and self.vote == "centred":
            return activities_in(rows, context)
        activities = voted(rows["unvoted"], self.vote)
        if context:
            is_resting = touches(context["rest"], rows["start"].to_numpy(), rows["end"].to_numpy())
            activities[is_resting & (activities != MISSING)] = WEAR
        return activities

    def stream(self, rate: float) -> WearStream:
        """Start on live samples. The decisions are those of `detect` with ``context=False``.

        Parameters
        ----------
        rate
            The device's sampling rate in Hz.

        Returns
        -------
        WearStream
            Feed it with ``push``, and end with ``flush``. A ``centred`` vote comes a minute
            after its epoch, and a ``causal`` one at once.
        """
        return WearStream(self.rule, self.vote, rate)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the settings and the rule, as plain values.

        Parameters
        ----------
        path
            The file, usually ending in ``.skops``.

        Returns
        -------
        pathlib.Path
            The file.
        """
        settings = {**self.get_params(), "features": as_names(self.features)}
        if self._uses_context:  # a loaded rule counts as fitted
            settings["context"] = True
        state = {
            "settings": settings,
            "clauses": [(activity, dict(bounds)) for activity, bounds in self.rule.clauses],
            "otherwise": self.rule.otherwise,
            "classes": list(getattr(self, "classes_", WEAR_CLASSES)),
        }
        return save_state(path, "nonwear", state)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote. No code in the file is run.

        Parameters
        ----------
        path
            The file.

        Returns
        -------
        NonWearDetector
            With the rule as it was saved.
        """
        state = load_state(path, "nonwear")[1]
        try:
            return cls._from_state(state)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(path, f"is a damaged non-wear model ({error!r})") from None

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        detector = cls(**state["settings"])
        detector.rule_ = Rule(tuple(Clause(*c) for c in state["clauses"]), state["otherwise"])
        detector.classes_ = np.array(state["classes"], object)
        return detector

    def _table(self, given: Any, hints: dict[str, Any]) -> pd.DataFrame | np.ndarray:
        if not _tables.is_table(given):
            return self.epochs(given, **hints)
        refuse_options(hints, "a table")
        return given

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit, tags.input_tags.allow_nan = False, True
        return tags


def _one(devices: str | None) -> str | None:
    names = as_names(devices) or (None,)
    if len(names) > 1:
        raise UsageError(f"wear is judged for one device at a time, got devices={devices!r}")
    return names[0]


def _labels(table: pd.DataFrame | np.ndarray, given: ArrayLike | None) -> np.ndarray:
    if given is None:
        if not isinstance(table, pd.DataFrame) or "activity" not in table.index.names:
            raise UsageError("the table has no activity level in its index, so give y")
        given = table.index.get_level_values("activity")
    if np.shape(given) != (len(table),):
        raise UsageError(f"y must hold one label for each of the {len(table):,} epochs")
    return pd.Series(np.asarray(given, object)).fillna("").map(str).to_numpy(object)
