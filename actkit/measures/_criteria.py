"""What a study chooses, checked once before any file is read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real

from actkit._base.errors import UsageError
from actkit.measures._intensity import CutPoints, published_cut_points

VALID_HOURS = 16.0  # as is usual with GGIR
BOUT_MINUTES = 10.0

_OLDEST = 125


@dataclass(frozen=True)
class Criteria:
    """The arguments of `actkit.measure` that bear on the figures, and not on the timeline."""

    valid_hours: float = VALID_HOURS
    age: float | None = None
    cut_points: Sequence[float] | None = None
    bout_minutes: float = BOUT_MINUTES
    ages: Mapping[str, float] = field(default_factory=dict)  # by subject, in place of `age`

    def __post_init__(self) -> None:
        _check("valid_hours", self.valid_hours, 0, 24)
        _check("bout_minutes", self.bout_minutes, 1, 24 * 60)
        for subject, age in self.ages.items():
            _check(f"the age of {subject!r}", age, 0, _OLDEST)
        if self.age is not None:
            _check("age", self.age, 0, _OLDEST)
        if self.cut_points is not None:
            _check_cut_points(self.cut_points)

    def cut_points_of(self, subject: str, site: str) -> tuple[CutPoints | None, str]:
        """Choose a person's cut-points, and say in a sentence or two which, or why none."""
        if self.cut_points is None:
            chosen, said = published_cut_points(site, self.ages.get(subject, self.age))
        else:
            chosen, said = CutPoints(*map(float, self.cut_points)), "They are as you gave them."
        if chosen is None:
            return None, said
        levels = "Light, moderate and vigorous intensity begin at an ENMO of {:g}, {:g} and {:g} mg"
        return chosen, f"{levels.format(*chosen)}, in waking epochs of 5 s. {said}"


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def _check(name: str, value: float, low: float, high: float) -> None:
    if not (_is_number(value) and low <= value <= high):
        raise UsageError(f"{name} must be a number from {low} to {high}, got {value!r}")


def _check_cut_points(given: Sequence[float]) -> None:
    points = list(given) if hasattr(given, "__iter__") else []
    if (
        len(points) != 3
        or not all(map(_is_number, points))
        or not 0 < points[0] < points[1] < points[2]
    ):
        raise UsageError(
            "cut_points must be three rising numbers, the mg at which light, moderate and vigorous "
            f"intensity begin, such as 44.8, 100.6 and 428.8; got {given!r}"
        )
    if points[1] < 1:
        raise UsageError(f"cut_points are in mg, but {given!r} seem to be in g; multiply by 1000")
