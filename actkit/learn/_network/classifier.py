"""The scikit-learn face of the network: a table of samples and features in, activities out."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from importlib.util import find_spec
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

from actkit._base.checks import check_number
from actkit._base.errors import DataError, UsageError
from actkit._base.names import check_name
from actkit.features import (
    SAMPLES_HZ,
    FeatureSet,
    SampleColumns,
    are_samples,
    column_devices,
    feature_set,
    is_sample_set,
    sample_columns,
)
from actkit.learn._default import ShrunkDiscriminant, without_covariance
from actkit.learn._network.channels import DeviceWindows, device_windows
from actkit.learn._network.layers import ConvNet
from actkit.learn._tables import groups_of, is_feature_table, rank_by_levels
from actkit.windows import Augmentation, Readings

_MOST_STEPS = 1500  # about half a minute of one core, for each device and fold
_FEWEST_STEPS = 100
_WINDOWS_A_STEP = 1.5  # between those limits, each window is drawn about 40 times
_CROP_S = 5.12  # trained on at a time: twice as many examples as whole 10 s windows would give
_ALIKE_SHARE = 0.9  # a network that saw this share of the windows is not worth training again


class Network(ClassifierMixin, BaseEstimator):
    """The classifier ``network``: a small convolutional network for each device's raw samples.

    `actkit.train` and `actkit.compare` give it what it needs. To fit it yourself, give it a table
    with the columns of a set such as ``samples250`` (10 s at 25 Hz). The devices' log probabilities
    are averaged. Any other columns go to the classifier ``default``, whose scores are added.

    Training needs PyTorch, from the extra ``deep``, and uses a GPU if there is one. Predicting
    needs only NumPy.

    Parameters
    ----------
    steps
        How many batches of 64 windows to train on. By default from 100 to 1,500, by the number
        of windows.
    widths
        The number of channels of each convolution. Each halves the rate.
    rate
        The rate of the samples that it reads, in Hz.
    augmentation
        How training windows are varied; by default as `actkit.windows.Augmentation` is.
    balance
        Levels of the table's index. Draws are shared evenly among the values of the first, within
        each of those among the values of the second, and so on: ``("activity", "dataset")``.
    feature_weight
        What the scores of ``default`` are multiplied by. With 0, only the samples are read.
    stop_early
        Hold out this share of the training subjects (with one subject, of the sessions), and stop
        when the loss on them no longer falls. With 0, every subject is trained on to the end.
    random_state
        Seeds the weights, the draws and the augmentation.

    Examples
    --------
    >>> quick = actkit.learn.Network(steps=300, augmentation=actkit.windows.Augmentation(pace=0.4))
    >>> actkit.learn.make_classifier(quick)["classify"].steps
    300
    """

    def __init__(
        self,
        steps: int | None = None,
        *,
        widths: Sequence[int] = (32, 48, 64, 96),
        rate: float = SAMPLES_HZ,
        augmentation: Augmentation | None = None,
        balance: Sequence[str] = ("activity",),
        feature_weight: float = 0.125,
        stop_early: float = 0.0,
        random_state: int | None = None,
    ) -> None:
        self.steps = steps
        self.widths = widths
        self.rate = rate
        self.augmentation = augmentation
        self.balance = balance
        self.feature_weight = feature_weight
        self.stop_early = stop_early
        self.random_state = random_state

    def fit(
        self,
        X: pd.DataFrame,
        y: Any,
        sample_weight: Any = None,
        *,
        trained: dict[str, ConvNet] | None = None,
    ) -> Self:
        """Train a network for each device.

        Parameters
        ----------
        X
            A feature table with columns of samples.
        y
            Each row's activity.
        sample_weight
            Multiplies how often each row is drawn, after `balance`. ``default`` does not use it.
        trained
            Networks by device, from a fit to the same subjects and activities with as many sensors
            or more. They are used in place of new ones, and new ones are added.

        Returns
        -------
        Network
            Itself.
        """
        self._check_settings()
        found = samples_in(X)
        if len(y) != len(X):
            raise UsageError(f"y must have one activity for each of the {len(X)} rows")
        values = self._checked(X.to_numpy(float), X.shape[1])
        self.classes_, labels = np.unique(y, return_inverse=True)
        shares = self._shares(X, labels, sample_weight)
        trained = {} if trained is None else trained
        for device, columns in found.items():
            windows = device_windows(values, columns)
            if not _serves(trained.get(device), windows, len(X)):
                trained[device] = self._train(X, windows, labels, shares)
        self.networks_ = {device: trained[device] for device in found}
        self._read_columns(list(X.columns))
        self.discriminant_ = None
        if self.feature_weight and self._is_feature.any():
            steps = [("scale", StandardScaler()), ("classify", ShrunkDiscriminant())]
            self.discriminant_ = Pipeline(steps).fit(values[:, self._is_feature], y)
        return self

    def class_scores(self, X: Any) -> np.ndarray:
        """Score each class, on the scale of log probabilities.

        Parameters
        ----------
        X
            A table with the columns that it was fitted to, or their values.

        Returns
        -------
        numpy.ndarray
            Of shape (row, class).
        """
        check_is_fitted(self)
        if isinstance(X, pd.DataFrame):
            if lacking := [column for column in self.columns_ if column not in X]:
                raise DataError(f"the table lacks the column {lacking[0]}, which was trained on")
            X = X[self.columns_]
        values = self._checked(np.asarray(X, float), len(self.columns_))
        by_device = [
            net.log_probabilities(device_windows(values, self._samples[device]))
            for device, net in self.networks_.items()
        ]
        scores = np.mean(by_device, axis=0)
        if self.discriminant_ is not None:
            scaled = self.discriminant_["scale"].transform(values[:, self._is_feature])
            scores += self.feature_weight * self.discriminant_["classify"].class_scores(scaled)
        return log_softmax(scores, axis=1)

    def predict(self, X: Any) -> np.ndarray:
        """Give the likeliest class of each row.

        Parameters
        ----------
        X
            As for `class_scores`.

        Returns
        -------
        numpy.ndarray
            The activities.
        """
        best = self.class_scores(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> np.ndarray:
        """Give each class's probability, uncalibrated.

        Parameters
        ----------
        X
            As for `class_scores`.

        Returns
        -------
        numpy.ndarray
            Of shape (row, class).
        """
        return softmax(self.class_scores(X), axis=1)

    def _features(self, features: FeatureSet, length_s: float, has_gravity: bool) -> FeatureSet:
        """Join to a feature set the samples that the network reads, unless it has them."""
        self._check_settings()
        if any(map(is_sample_set, features.name.split("+"))):
            return features
        kind = "samples" if has_gravity else "motion"
        samples = feature_set(f"{kind}{max(2, round(length_s * self.rate))}")
        if features.columns:
            whole = feature_set([replace(features, columns=None), samples])
            return whole.only([*features.columns, *_samples_beside(features, samples)])
        if features.needs_gravity and not has_gravity:
            return replace(samples, trim=features.trim)
        return feature_set([features, samples])

    def _check_settings(self) -> None:
        require_torch("training a network")
        if self.steps is not None:
            check_number("steps", self.steps, at_least=1, whole=True)
        for width in self.widths or [0]:
            check_number("widths", width, at_least=1, whole=True)
        check_number("rate", self.rate, above=0)
        check_number("feature_weight", self.feature_weight, at_least=0)
        check_number("stop_early", self.stop_early, at_least=0, at_most=0.5)
        if not isinstance(self.augmentation, Augmentation | None):
            raise UsageError(f"augmentation must be an Augmentation, got {self.augmentation!r}")

    @staticmethod
    def _checked(values: np.ndarray, n_columns: int) -> np.ndarray:
        if values.ndim != 2 or values.shape[1] != n_columns:
            raise DataError(f"the network reads {n_columns} columns, got the shape {values.shape}")
        if not np.isfinite(values.sum()):
            raise DataError("the network's input holds NaN or infinity")
        return values

    def _read_columns(self, columns: list[str]) -> None:
        self.columns_, self.n_features_in_ = columns, len(columns)
        self._samples, self._is_feature = sample_columns(columns), ~are_samples(columns)

    def _shares(self, table: pd.DataFrame, labels: np.ndarray, weights: Any) -> np.ndarray:
        """Give each row's share of the draws."""
        shares, groups = np.ones(len(table)), np.zeros(len(table), int)
        for level in [self.balance] if isinstance(self.balance, str) else self.balance:
            check_name("level", level, table.index.names)
            values = labels if level == "activity" else rank_by_levels(table, [level])
            pairs, within = np.unique(groups * len(table) + values, return_inverse=True)
            shares /= np.bincount(pairs // len(table))[groups]
            groups = within
        shares /= np.bincount(groups)[groups]
        if weights is None:
            return shares
        weights = np.asarray(weights, float)
        if weights.shape != shares.shape or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
            raise UsageError("sample_weight must have a weight of 0 or more for each row")
        return shares * weights

    def _train(
        self, table: pd.DataFrame, windows: DeviceWindows, labels: np.ndarray, shares: np.ndarray
    ) -> ConvNet:
        from actkit.learn._network.training import Labelled, Recipe, train_network

        rows = np.flatnonzero(self._held_out(table))
        held_out = Labelled(windows.take(rows), labels[rows], shares[rows]) if len(rows) else None
        drawn = shares.copy()
        drawn[rows] = 0
        usual_steps = int(np.clip(len(table) / _WINDOWS_A_STEP, _FEWEST_STEPS, _MOST_STEPS))
        recipe = Recipe(
            len(self.classes_),
            self.steps or usual_steps,
            tuple(self.widths),
            self._augmented,
            self.random_state,
        )
        return train_network(Labelled(windows, labels, drawn), held_out, recipe)

    def _augmented(
        self, readings: Readings, rows: np.ndarray, rng: np.random.Generator
    ) -> Readings:
        """Vary a batch. A subclass may treat some `rows` of the table in another way."""
        n_samples = min(readings["acc"].shape[2], round(_CROP_S * self.rate))
        return (self.augmentation or Augmentation())._vary(readings, self.rate, n_samples, rng)

    def _held_out(self, table: pd.DataFrame) -> np.ndarray:
        """Say which rows are kept from training, to tell when to stop."""
        if not self.stop_early:
            return np.zeros(len(table), bool)
        groups = groups_of(table, "subject")
        groups = groups if groups.max() else groups_of(table, "session")
        if not groups.max():
            raise DataError("stop_early needs two or more subjects or sessions to train on")
        order = np.random.default_rng(self.random_state).permutation(groups.max() + 1)
        return np.isin(groups, order[: max(1, round(self.stop_early * len(order)))])

    def _to_state(self) -> dict[str, Any]:
        """Give plain values, and the pipeline of ``default``."""
        params = self.get_params() | {
            "augmentation": self.augmentation and asdict(self.augmentation)
        }
        if not hasattr(self, "networks_"):
            return {"params": params}
        return {
            "params": params,
            "classes": self.classes_.tolist(),
            "columns": np.array(self.columns_),
            # Variants share their networks, and a file holds the same array only once.
            "networks": {device: vars(net) for device, net in self.networks_.items()},
            "discriminant": self.discriminant_ and without_covariance(self.discriminant_),
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        varied = state["params"]["augmentation"]
        network = cls(**state["params"] | {"augmentation": varied and Augmentation(**varied)})
        if "networks" in state:
            is_text = isinstance(state["classes"][0], str)
            network.classes_ = np.array(state["classes"], object if is_text else None)
            network.networks_ = {d: ConvNet(**net) for d, net in state["networks"].items()}
            network.discriminant_ = state["discriminant"]
            network._read_columns(state["columns"].tolist())
        return network


def require_torch(purpose: str) -> None:
    """Say what to install, if PyTorch is not there."""
    if find_spec("torch") is None:
        raise UsageError(
            f"{purpose} needs PyTorch: install actkit's 'deep' extra, as in "
            "pip install 'actkit[deep]'. A saved network predicts without it"
        )


def samples_in(table: pd.DataFrame) -> dict[str, SampleColumns]:
    """Find each device's samples in a table, or say how to get them."""
    try:
        found = sample_columns(list(table.columns)) if is_feature_table(table) else {}
    except KeyError as error:
        raise DataError(f"the network needs whole windows, and the table lacks {error}") from None
    if not found:
        raise UsageError(
            "the network reads raw samples, and this table has none: give actkit.compare the "
            "windows from corpus.windows(), or add a set such as 'samples250' to the features"
        )
    return found


def _samples_beside(narrowed: FeatureSet, samples: FeatureSet) -> Iterator[str]:
    """Name the samples that need no device, sensor or frame but those of some chosen columns."""
    columns = narrowed.columns or ()
    for device in column_devices(columns):
        own = [one for name, (_, one) in narrowed._by_column([device]).items() if name in columns]
        sensors = {sensor for one in own for sensor in (one.sensor, *one.also_reads)}
        has_frame = any(one.needs_frame for one in own)
        for name, (_, sample) in samples._by_column([device]).items():
            if sample.sensor in sensors and (has_frame or not sample.needs_frame):
                yield name


def _serves(net: ConvNet | None, windows: DeviceWindows, n_windows: int) -> bool:
    if net is None or net.n_windows < _ALIKE_SHARE * n_windows:
        return False
    return set(windows.inputs) <= set(net.inputs)
