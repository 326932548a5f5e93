"""The body frame: where a device sits, and which of its axes runs along the limb or trunk."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from actkit._base.names import hyphenate
from actkit._base.sessions import AXES
from actkit.dsp import UPRIGHT_LAYOUTS, WRIST_LAYOUTS, upright_evidence, wrist_evidence

WRIST, POCKET, LOOSE = "wrist", "pocket", "loose"
STATED, FROM_DATA, ASSUMED, FREE, UNTOLD = "stated", "data", "assumed", "free", "untold"

SURE_ENOUGH = 0.7
"""The confidence from which a frame is used. It is over a half, as a wrong frame misleads."""

# The first site with a word of the placement is taken, so a hip pocket is a pocket.
_SITES = {
    POCKET: ("pocket", "pockets"),
    WRIST: ("wrist", "wrists", "forearm", "watch", "wristband"),
    LOOSE: ("bag", "handbag", "backpack", "purse", "hand", "handheld", "table"),
    "waist": ("waist", "hip", "belt", "lumbar", "back"),
    "chest": ("chest", "sternum", "torso", "trunk"),
    "thigh": ("thigh",),
    "ankle": ("ankle", "shin", "shank"),
    "foot": ("foot", "shoe"),
    "arm": ("arm", "upperarm"),
    "head": ("head", "ear"),
}

# Nearly every maker puts z through a watch's face, and most point it away from the arm.
_ODDS_OF_OTHER_FACE, _ODDS_OF_INWARD_FACE = 0.02, 0.3
_WRIST_PRIOR = np.array(
    [
        (1 if face == 2 else _ODDS_OF_OTHER_FACE) * (1 if sign > 0 else _ODDS_OF_INWARD_FACE)
        for _, face, sign in WRIST_LAYOUTS
    ]
)
_SURE_AGAINST_STATED = 0.95  # 2 of 482 public wrist recordings reach this for a wrong axis
_LEAST_GAIT_EVIDENCE = 3  # one snippet that looks like gait may be none
_SAME_IN_DATA_SET, _SAME_FOR_SUBJECT = 0.9, 0.99  # the chance that a device is like its peers


@dataclass(frozen=True)
class BodyFrame:
    """How a device's axes lie on the body.

    Attributes
    ----------
    site
        ``wrist``, ``pocket``, ``waist`` and so on; empty if the placement is not known.
    along, face
        The axis along the limb or trunk, and the one through the device's face.
    sign
        -1 if `face` points into a wrist, or if `along` points down elsewhere; otherwise 1.
    confidence
        The probability that `along` is right.
    basis
        ``stated``, ``data`` or ``assumed``. With ``free`` or ``untold`` the frame is not used.

    Examples
    --------
    The first row of the rotation picks the axis along the arm:

    >>> frame = actkit.features.BodyFrame("wrist", along="y", basis="stated")
    >>> frame.is_known, abs(frame.rotation[0]).tolist()
    (True, [0.0, 1.0, 0.0])
    """

    site: str = ""
    along: str = "x"
    face: str = "z"
    sign: int = 1
    confidence: float = 0.0
    basis: str = UNTOLD

    @property
    def is_known(self) -> bool:
        """Whether the device's own axes may be used."""
        return self.basis not in (FREE, UNTOLD)

    @property
    def layout(self) -> tuple[str, str, str, int]:
        """All that bears on the features."""
        return self.site, self.along, self.face, self.sign

    @property
    def rotation(self) -> np.ndarray:
        """The matrix that turns x, y and z into along, side and face."""
        along, face = (np.eye(3)[AXES.index(axis)] for axis in (self.along, self.face))
        if self.site == WRIST:
            face = face * self.sign
        else:
            along = along * self.sign
        return np.array([along, np.cross(face, along), face])

    @property
    def n_unsigned(self) -> int:
        """How many of along, side and face may point either way, and so have their signs dropped.

        The other wrist reverses one of the first two, and a watch worn upside down both. A phone
        also goes into a pocket with its face in or out.
        """
        return {WRIST: 2, POCKET: 3}.get(self.site, 0)


AS_RECORDED = BodyFrame()

Frames = Mapping[str, BodyFrame]
"""One session's frames, by device."""


class MountObservation(NamedTuple):
    """One device's stated mount in one session, and the log evidence for each axis layout."""

    dataset: str
    subject: str
    site: str
    axes: str | None
    evidence: np.ndarray


def site_of(device: str, placement: str | None) -> str:
    """Name the part of the body. With no placement, a name such as ``watch`` serves."""
    words = set(hyphenate(placement or "").split("-")) - {"", "unknown"} or set(device.split("-"))
    if {"lower", "arm"} <= words:
        return WRIST
    return next((site for site, known in _SITES.items() if words & set(known)), "")


def evidence_of(site: str, snippets: np.ndarray) -> np.ndarray:
    """Give the log evidence for each axis layout that a device can have at a site."""
    return wrist_evidence(snippets) if site == WRIST else upright_evidence(snippets)


def settle_frames(
    observations: Sequence[MountObservation], trusting: bool = False
) -> list[BodyFrame]:
    """Give each session's frame, pooling orientation evidence within subjects and data sets.

    A device in a pocket, or who knows where, has no frame unless its axes are stated or we are
    `trusting`. No label is read.
    """
    pooled: dict[tuple[object, ...], np.ndarray | float] = defaultdict(float)
    for one in observations:
        pooled[one.site, one.axes, one.dataset] += one.evidence
        pooled[one.site, one.axes, one.dataset, one.subject] += one.evidence
    frames = []
    for one in observations:
        of_set = pooled[one.site, one.axes, one.dataset]
        of_subject = pooled[one.site, one.axes, one.dataset, one.subject]
        prior = _prior(one)
        by_set = _mixed_with_prior(_posterior(prior, of_set - of_subject), prior, _SAME_IN_DATA_SET)
        by_subject = _mixed_with_prior(
            _posterior(by_set, of_subject - one.evidence), prior, _SAME_FOR_SUBJECT
        )
        frame = _likeliest_frame(one, _posterior(by_subject, one.evidence), trusting)
        # The same axis along the forearm means the same watch, whose face cannot turn inwards.
        usual = _likeliest_frame(one, _posterior(by_set, of_subject), trusting)
        if one.site == WRIST and frame.along == usual.along:
            frame = replace(frame, face=usual.face, sign=usual.sign)
        frames.append(frame)
    return frames


def contradictions(observations: Sequence[MountObservation]) -> list[tuple[MountObservation, str]]:
    """Find the data sets whose sessions more often show another axis than the stated one.

    Each is given as the evidence of one of its sessions, and the axis that their movement shows.
    """
    firsts: dict[tuple[object, ...], MountObservation] = {}
    shown: dict[tuple[object, ...], Counter[str]] = defaultdict(Counter)
    for one in (one for one in observations if one.axes in AXES):
        unstated = one._replace(axes=None)
        frame = _likeliest_frame(
            unstated, _posterior(_prior(unstated), one.evidence), trusting=True
        )
        if frame.confidence >= _SURE_AGAINST_STATED:
            firsts.setdefault((one.dataset, one.site, one.axes), one)
            shown[one.dataset, one.site, one.axes][frame.along] += 1
    usual = [(one, shown[key].most_common(1)[0][0]) for key, one in firsts.items()]
    return [(one, along) for one, along in usual if along != one.axes]


def frames_for_model(observations: Sequence[MountObservation], usual: BodyFrame) -> list[BodyFrame]:
    """Give the frames in which a model that learnt from `usual` devices may read new ones."""
    frames = settle_frames(observations, trusting=True)
    return [_for_model(one, frame, usual) for one, frame in zip(observations, frames, strict=True)]


def _for_model(observation: MountObservation, frame: BodyFrame, usual: BodyFrame) -> BodyFrame:
    if frame.site == WRIST or frame.basis == FREE:
        return frame
    has_gait = observation.evidence.sum() > _LEAST_GAIT_EVIDENCE
    if frame.basis == STATED and usual.basis != ASSUMED:
        return frame if has_gait or frame.along != usual.along else replace(frame, sign=usual.sign)
    if usual.basis == ASSUMED or (usual.basis == FROM_DATA and not has_gait):
        return replace(usual, confidence=0.0, basis=ASSUMED)
    # Gait shows which way is up but not which is forward, so only a like device is trusted.
    is_alike = frame.basis == FROM_DATA and frame.along == usual.along
    return frame if is_alike else replace(frame, basis=UNTOLD)


def _layouts(site: str) -> list[tuple[int, int, int]]:
    return WRIST_LAYOUTS if site == WRIST else UPRIGHT_LAYOUTS


def _prior(observation: MountObservation) -> np.ndarray:
    prior = _WRIST_PRIOR if observation.site == WRIST else np.ones(len(observation.evidence))
    if observation.axes in AXES:
        alongs = [AXES[along] for along, _, _ in _layouts(observation.site)]
        prior = prior * np.isin(
            range(len(prior)), np.flatnonzero(np.isin(alongs, observation.axes))
        )
    return prior / prior.sum()


def _mixed_with_prior(belief: np.ndarray, prior: np.ndarray, share: float) -> np.ndarray:
    return share * belief + (1 - share) * prior


def _posterior(belief: np.ndarray, evidence: np.ndarray | float) -> np.ndarray:
    with np.errstate(divide="ignore"):  # what a stated axis rules out stays out
        return softmax(np.log(belief) + evidence)


def _likeliest_frame(
    observation: MountObservation, belief: np.ndarray, trusting: bool
) -> BodyFrame:
    site, layouts = observation.site, np.array(_layouts(observation.site))
    belief = belief[: len(layouts)]  # the rest is that of a slanting device
    by_axis = np.bincount(layouts[:, 0], belief)
    along, face, sign = layouts[(belief * (layouts[:, 0] == by_axis.argmax())).argmax()].tolist()
    frame = BodyFrame(site, AXES[along], AXES[face], sign, round(float(by_axis.max()), 3))
    if observation.axes in AXES:
        return replace(frame, basis=STATED)
    if observation.axes == FREE or site == LOOSE:
        return BodyFrame(site, basis=FREE)
    if site in ("", POCKET) and not trusting:
        return BodyFrame(site)
    if frame.confidence >= SURE_ENOUGH:
        return replace(frame, basis=FROM_DATA)
    return frame if site == WRIST else BodyFrame(site, basis=ASSUMED)
