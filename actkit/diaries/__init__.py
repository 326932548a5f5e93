"""From a recording to an account of each day, with no training."""

from actkit.diaries._diary import diary
from actkit.diaries._measure import Measures, measure

# isort: split
# For actkit's other packages. What is not in __all__ may change in any release.
from actkit.diaries._cohort import write_diaries
from actkit.diaries._days import day_lines, days_table

__all__ = ["Measures", "diary", "measure"]
