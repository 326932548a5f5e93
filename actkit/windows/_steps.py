"""Preprocessing steps. They run in order on each unbroken span, before it is cut."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from actkit import dsp
from actkit._base.checks import check_number
from actkit._base.names import Registry
from actkit.dsp import butterworth_settling, settling_samples


class Step(ABC):
    """A preprocessing step. Subclass it to write your own.

    Examples
    --------
    >>> class Clip(actkit.windows.Step):
    ...     def apply(self, channels, rate_hz, sensor):
    ...         return channels.clip(-2, 2)
    >>> corpus = actkit.Corpus("corpus")
    >>> _ = corpus.ingest(actkit.datasets.simulate("raw", subjects=1, activities=["walking"]))
    >>> float(corpus.windows(steps=[Clip()])["acc"].max())
    2.0
    """

    @abstractmethod
    def apply(self, channels: np.ndarray, rate_hz: float, sensor: str) -> np.ndarray:
        """Transform one sensor's samples.

        Parameters
        ----------
        channels
            Shape (axis, time): x, y, z and, after `Magnitude`, mag.
        rate_hz
            The sampling rate.
        sensor
            ``acc``, ``linacc`` or ``gyro``.

        Returns
        -------
        numpy.ndarray
            An array of the same shape.
        """

    def margin(self, rate_hz: float) -> int:
        """Count the samples on each side that affect a value.

        Long spans are processed in pieces that overlap by this much, so that edges do not show.

        Parameters
        ----------
        rate_hz
            The sampling rate.

        Returns
        -------
        int
            A minute of samples, unless a subclass overrides it.
        """
        return round(60 * rate_hz)


@dataclass(frozen=True)
class Magnitude(Step):
    """Add the axis ``mag``: the length of x, y and z as they are at this point.

    Examples
    --------
    >>> actkit.windows.Magnitude().apply(np.array([[3.0], [4.0], [0.0]]), 50, "acc").tolist()
    [[3.0], [4.0], [0.0], [5.0]]
    """

    def apply(self, channels: np.ndarray, rate_hz: float, sensor: str) -> np.ndarray:
        """Append the magnitude."""
        return np.vstack([channels[:3], dsp.magnitude(channels[:3])])

    def margin(self, rate_hz: float) -> int:
        """Give 0, as a magnitude depends on no other sample."""
        return 0


@dataclass(frozen=True)
class Butterworth(Step):
    """Low-pass every axis; see `actkit.dsp.butterworth`.

    Parameters
    ----------
    cutoff_hz
        Where one pass halves the power.
    order
        The order of one pass.
    causal
        Run forward only, instead of forward and backward.

    Examples
    --------
    >>> hum = np.tile([1.0, -1.0], (3, 100))  # 25 Hz
    >>> smooth = actkit.windows.Butterworth(cutoff_hz=5).apply(hum, 50, "acc")
    >>> np.allclose(smooth[:, 50:-50], 0, atol=0.01)
    True
    """

    cutoff_hz: float = 5.0
    order: int = 5
    causal: bool = False

    def __post_init__(self) -> None:
        check_number("cutoff_hz", self.cutoff_hz, above=0)
        check_number("order", self.order, at_least=1, whole=True)

    def apply(self, channels: np.ndarray, rate_hz: float, sensor: str) -> np.ndarray:
        """Filter the channels, unless the rate leaves nothing above the cutoff to remove."""
        if self.cutoff_hz >= rate_hz / 2:
            return channels
        return dsp.butterworth(channels, rate_hz, self.cutoff_hz, self.order, self.causal)

    def margin(self, rate_hz: float) -> int:
        """Count the samples that the filter takes to settle."""
        if self.cutoff_hz >= rate_hz / 2:
            return 0
        return butterworth_settling(rate_hz, self.cutoff_hz, self.order)


@dataclass(frozen=True)
class _Neighbourhood(Step):
    size: int = 3

    def __post_init__(self) -> None:
        check_number("size", self.size, at_least=1, whole=True)

    def margin(self, rate_hz: float) -> int:
        """Count the neighbours."""
        return self.size


class Median(_Neighbourhood):
    """Take a running median of every axis, to remove spikes.

    Parameters
    ----------
    size
        How many samples each median is over.

    Examples
    --------
    >>> actkit.windows.Median(3).apply(np.array([[1.0, 1, 9, 1]]), 50, "acc").tolist()
    [[1.0, 1.0, 1.0, 1.0]]
    """

    def apply(self, channels: np.ndarray, rate_hz: float, sensor: str) -> np.ndarray:
        """Filter the channels."""
        return dsp.median_filter(channels, self.size)


class MovingAverage(_Neighbourhood):
    """Take a centred running mean of every axis.

    Parameters
    ----------
    size
        How many samples each mean is over.

    Examples
    --------
    >>> actkit.windows.MovingAverage(3).apply(np.array([[1.0, 1, 4, 1]]), 50, "acc").round(6)
    array([[1., 2., 2., 2.]])
    """

    def apply(self, channels: np.ndarray, rate_hz: float, sensor: str) -> np.ndarray:
        """Filter the channels."""
        return dsp.moving_average(channels, self.size)


@dataclass(frozen=True)
class RemoveGravity(Step):
    """Take gravity out of ``acc`` with a first-order low-pass; see `actkit.dsp.remove_gravity`.

    Parameters
    ----------
    alpha
        The share of the gravity estimate that is kept at each sample.

    Examples
    --------
    >>> actkit.windows.RemoveGravity(0.5).apply(np.array([[10.0, 10, 12, 12]]), 50, "acc").tolist()
    [[0.0, 0.0, 1.0, 0.5]]
    """

    alpha: float = 0.8

    def __post_init__(self) -> None:
        check_number("alpha", self.alpha, above=0, below=1)

    def apply(self, channels: np.ndarray, rate_hz: float, sensor: str) -> np.ndarray:
        """Filter acceleration, and leave other sensors as they are."""
        return dsp.remove_gravity(channels, self.alpha) if sensor == "acc" else channels

    def margin(self, rate_hz: float) -> int:
        """Count the samples that the filter takes to settle."""
        return settling_samples(self.alpha)


STEPS: Registry[type[Step]] = Registry(
    "step",
    {
        "magnitude": Magnitude,
        "butterworth": Butterworth,
        "median": Median,
        "moving-average": MovingAverage,
        "remove-gravity": RemoveGravity,
    },
)
