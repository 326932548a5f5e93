"""The figures that a study reports, as pure functions of one person's epochs.

`actkit.measure` is the way in. `Epochs` is what every function here reads.
"""

from actkit.measures._intensity import CutPoints

# isort: split
# For actkit's other packages. What is not in __all__ may change in any release.
from actkit.measures._days import by_day, by_minute
from actkit.measures._epochs import Epochs
from actkit.measures._intensity import published_cut_points
from actkit.measures._means import person_means
from actkit.measures._nights import by_night
from actkit.measures._rhythm import FEWEST_RHYTHM_DAYS, rhythm
from actkit.measures._settings import Settings

__all__ = ["CutPoints"]
