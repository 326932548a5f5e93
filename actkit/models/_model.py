"""A trained model: label new recordings with it, adapt it, save it and load it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import actkit
from actkit._base.checks import check_number
from actkit._base.errors import DataError, InputError, UsageError, warn
from actkit._base.html import card
from actkit._base.names import Names, count
from actkit._base.text import json_ready
from actkit.learn import describe_split, load_state, save_state
from actkit.models._adapt import adapt
from actkit.models._inputs import report, usable_sessions
from actkit.models._predict import Options
from actkit.models._state import KIND, TrainedModel, from_state, to_state
from actkit.models._timeline import predict_timeline
from actkit.models._variant import SCORES
from actkit.readers import Input, Log

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DETECTORS = {"actdetector": "ActDetector", "nonwear": "NonWearDetector"}
_VERSIONS = sorted(
    Path(__file__).parent.glob("everyday-*.skops"), key=lambda path: int(path.stem.split("-")[1])
)
_SHIPPED = {path.stem: path for path in _VERSIONS} | {"everyday": _VERSIONS[-1]}
_USUAL_SMOOTHING_WINDOWS = 5


class Model:
    """Preprocessing, features and classifiers. `actkit.train` and `actkit.load_model` make one.

    It holds a classifier for all of its devices together and one for each alone, with and without
    the gyroscope. A recording gets the best that it has the sensors for.

    Examples
    --------
    >>> raw = actkit.datasets.simulate("raw", subjects=2, activities=["sitting", "walking"])
    >>> model = actkit.train(actkit.readers.read(raw), classifier="knn", devices="watch")
    >>> new = actkit.datasets.simulate("new", subjects=1, activities=["walking"], seed=1)
    >>> model.predict(new)["activity"].mode().tolist()
    ['walking']
    """

    def __init__(self, parts: TrainedModel, name: str = "unsaved") -> None:
        self._trained, self._name = parts, name

    @property
    def name(self) -> str:
        """The stem of the file that it was loaded from, such as ``everyday-1``; or ``unsaved``."""
        return self._name

    @property
    def classes(self) -> list[str]:
        """The activities that it can give."""
        return sorted({name for variant in self._trained.variants for name in variant.classes})

    @property
    def devices(self) -> list[str]:
        """The devices that it can read."""
        return list(self._trained.devices)

    @property
    def features(self) -> str:
        """The name of its feature set."""
        return self._trained.features.name

    @property
    def columns(self) -> list[str]:
        """The feature columns that it reads."""
        return list(dict.fromkeys(c for variant in self._trained.variants for c in variant.columns))

    @property
    def split(self) -> str | None:
        """What was held out for `scores`; None if the data allowed no honest test."""
        return self._trained.history["split"]

    @property
    def scores(self) -> pd.DataFrame:
        """The held-out accuracy, macro F1 and calibration error for each choice of sensors."""
        return pd.DataFrame(
            {
                "devices": "+".join(variant.devices),
                "sensors": "+".join(variant.sensors),
                "windows": variant.n_windows,
                **{name: variant.scores.get(name, float("nan")) for name in SCORES},
            }
            for variant in self._trained.variants
        )

    @property
    def frames(self) -> pd.DataFrame:
        """Where each device was worn, whether its own axes are used, and what they are worth.

        ``along`` is the axis that ran along the limb or trunk in training, and is empty if no
        body frame is used. The accuracies are the device's alone: as in `scores`, and for a
        recording whose frame cannot be told.
        """
        rows = []
        for device in self.devices:
            readers = [one for one in self._trained.variants if device in one.devices]
            variant = min(readers, key=lambda one: len(one.devices))
            frame, unframed = variant.frames.get(device), (variant, *variant.fallbacks)[-1]
            rows.append(
                {
                    "device": device,
                    "site": " or ".join(filter(None, self._trained.sites_of(device))),
                    "along": frame.along if frame else "",
                    "basis": frame.basis if frame else "",
                    "accuracy": variant.scores.get("accuracy", float("nan")),
                    "accuracy_without_frame": unframed.scores.get("accuracy", float("nan")),
                }
            )
        return pd.DataFrame(rows)

    @property
    def versions(self) -> dict[str, str]:
        """The versions of Python and the libraries that trained it."""
        return dict(self._trained.history["versions"])

    @property
    def simulated(self) -> bool:
        """Whether it learnt from simulated data, in which case it says nothing of people."""
        return self._trained.history["simulated"]

    def predict(
        self,
        source: Input,
        *,
        smooth: float = 0,
        decode: bool = False,
        other: bool = False,
        non_wear: bool = True,
        devices: Names = None,
        workers: int | None = None,
        **hints: Any,
    ) -> pd.DataFrame:
        """Label recordings. They need no subject, activity or corpus, and may be of any length.

        Parameters
        ----------
        source
            Anything that `actkit.Corpus.ingest` takes; or a corpus, or a list of sessions.
        smooth
            Average the probabilities of the windows within this many seconds, centred on each.
            True takes five windows. Nothing is averaged across a gap.
        decode
            In place of `smooth`, find the likeliest sequence of bouts with a hidden Markov model.
            Edges fall to a fifth of a window, and nothing is decoded across a gap.
        other
            Call movement that is unlike all of the model's activities ``other``.
        non_wear
            Mark the time in which no device was worn, as `actkit.diary` finds it, and leave out
            clipped and stuck values. A device that is worn goes on while another is off.
        devices
            Use only these devices.
        workers
            How many threads; by default one a core.
        **hints
            What the files do not say, such as ``device``, ``units`` and ``timezone``; see
            `actkit.readers.Hints`. For a corpus, its filters.

        Returns
        -------
        pandas.DataFrame
            A row for each window, with ``start``, ``end``, ``activity``, ``confidence``, the
            ``devices`` that were used, ``subject`` and ``session``. With `decode`, rows are also
            cut where the activity changes. Times are datetimes if every session has a wall clock,
            and otherwise seconds since each began. Rows of ``gap`` and ``non-wear`` have no
            confidence. ``attrs["rejected"]`` lists the files that could not be used, each of which
            also gives a warning. ``attrs["frames"]`` says how each device's axes were taken to lie,
            if the model reads them.

        Raises
        ------
        InputError
            If no file could be used.
        """
        trained, log = self._trained, Log()
        if smooth is True:
            smooth = _USUAL_SMOOTHING_WINDOWS * trained.spec.length
        check_number("smooth", smooth, at_least=0)
        if smooth and decode:
            raise UsageError("decode takes the place of smooth; give one or the other")
        if 0 < smooth < 2 * trained.spec.length:
            warn(
                f"smooth is in seconds, and does nothing below {2 * trained.spec.length:g}",
                code="smoothing-unused",
            )
        options = Options(smooth, decode, other, devices, workers)
        timeline = predict_timeline(trained, source, hints, log, options, non_wear)
        report(log, has_result=timeline is not None)
        return timeline

    def adapt(self, source: Input, **hints: Any) -> Model:
        """Make a model for one person, from a minute or so of each of their activities.

        Parameters
        ----------
        source
            Labelled recordings, in any form that `predict` takes.
        **hints
            As for `predict`; ``activity`` or ``labels`` where the files carry no labels.

        Returns
        -------
        Model
            A new model. Its `scores` and calibration are still those from before.
        """
        log = Log()
        sessions = usable_sessions(self._trained, source, hints, log, "Adapting")
        return Model(adapt(self._trained, sessions, log))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write it to a file that `actkit.load_model` opens without running any code from it.

        Parameters
        ----------
        path
            The file, by custom ending in ``.skops``.

        Returns
        -------
        pathlib.Path
            The file.
        """
        return save_state(path, KIND, to_state(self._trained))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the held-out accuracy and macro F1 for each choice of devices and sensors.

        Parameters
        ----------
        ax
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            What it drew on.
        """
        if self.split is None:
            raise DataError("this model has no held-out score to draw")
        scores = self.scores.rename(columns={"macro_f1": "macro F1"})
        scores = scores.set_index(scores["devices"] + "\n" + scores["sensors"])
        title = describe_split(self.split).capitalize()
        if self.simulated:
            title += " (simulated data)"
        return actkit.plot.bars(scores[["accuracy", "macro F1"]], ax, ylabel="Score", title=title)

    def to_dict(self) -> dict[str, Any]:
        """Describe it in plain values.

        Returns
        -------
        dict
            Ready for JSON.
        """
        spec = self._trained.spec
        return json_ready(
            {
                "features": self.features,
                "classes": self.classes,
                "devices": self.devices,
                "length_s": spec.length,
                "rate_hz": spec.rate,
                "trim_s": spec.trim,
                "preprocessing": list(map(repr, spec.steps)),
                "scores": self.scores,
                **({"frames": self.frames} if self._trained.features._reads_frames else {}),
                **self._trained.history,
            }
        )

    def _headline(self) -> str:
        spec, classifier = self._trained.spec, self._trained.history["classifier"]
        headline = (
            f"Model of {count(len(self.classes), 'activity')}: {self.features} features of "
            f"{spec.length:g} s windows, {classifier} classifier"
        )
        return f"{headline}, SIMULATED data" if self.simulated else headline

    def _remarks(self) -> list[str]:
        history = self._trained.history
        lines = [
            f"Activities: {', '.join(self.classes)}",
            f"Trained on {count(history['sessions'], 'session')} of "
            f"{count(history['subjects'], 'subject')} ({', '.join(history['datasets'])})",
        ]
        if self.split is None:
            lines.append("No honest held-out score, and so no calibration of its confidence")
        else:
            lines.append(
                f"Scores: {describe_split(self.split)} ({count(history['folds'], 'fold')})"
            )
        if self._trained.features._reads_frames:
            lines += [_describe_mount(row) for row in self.frames.itertuples()]
        if history["left_out"]:
            lines.append(f"Learnt, but could not be tested: {', '.join(history['left_out'])}")
        if history["adapted_windows"]:
            lines.append(f"Adapted since to {count(history['adapted_windows'], 'window')}")
        return lines

    def __repr__(self) -> str:
        scores = self.scores.dropna(axis=1, how="all")
        table = scores.to_string(index=False, float_format="{:.3f}".format)
        return "\n".join([self._headline(), *self._remarks(), table])

    def _repr_html_(self) -> str:
        return card(self._headline(), *self._remarks(), self.scores.dropna(axis=1, how="all"))


def _describe_mount(row: Any) -> str:
    where = f"{row.device.capitalize()} ({row.site or 'placement unknown'})"
    if not row.along:
        return f"{where}: only rotation-invariant features"
    told = {"stated": "as stated", "data": "by the data"}.get(row.basis, row.basis)
    return f"{where}: its own axes, with {row.along} along the body ({told})"


def load_model(path: str | os.PathLike[str]) -> Any:
    """Open a saved model or detector. No code in the file is run.

    Parameters
    ----------
    path
        A file that the ``save`` of a `Model`, `ActDetector` or `NonWearDetector` wrote; or
        ``"everyday"``, the newest model that comes with actkit. A numbered name, such as
        ``"everyday-1"``, gives the same model in every release.

    Returns
    -------
    Model, ActDetector or NonWearDetector
        Whichever was saved.

    Examples
    --------
    >>> "walking" in actkit.load_model("everyday").classes
    True
    >>> _ = actkit.NonWearDetector(vote="minute").save("wear.actkit")
    >>> actkit.load_model("wear.actkit").vote
    'minute'
    """
    if isinstance(path, str) and path in _SHIPPED:  # a file of that name is ./everyday
        path = _SHIPPED[path]
    kind, state = load_state(path, KIND, *_DETECTORS)
    try:
        if kind == KIND:
            return Model(from_state(state), Path(path).stem)
        return getattr(actkit.detectors, _DETECTORS[kind])._from_state(state)
    except DataError as error:
        raise InputError(path, str(error)) from None
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(path, f"is damaged ({error!r})") from None
