"""The figures that a study reports, as pure functions of one person's epochs.

`actkit.measure` is the way in. `Epochs` is what every function here reads.
"""

# For actkit's other packages. What is not in __all__ may change in any release.
from actkit.measures._criteria import BOUT_MINUTES, VALID_HOURS, Criteria
from actkit.measures._days import INTENSITIES, by_day, by_minute
from actkit.measures._epochs import DAY_NS, EPOCH_NS, EPOCH_S, MINUTE_NS, Epochs
from actkit.measures._intensity import CutPoints
from actkit.measures._means import mean_time_of_day, person_means
from actkit.measures._nights import NIGHT_MEASURES, by_night, in_main_sleep
from actkit.measures._rhythm import FEWEST_RHYTHM_DAYS, rhythm

__all__: list[str] = []
