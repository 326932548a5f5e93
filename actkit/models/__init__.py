"""Train once, then turn new recordings into a diary."""

from actkit._base.timeline import bouts, minutes_by_day
from actkit.models._model import Model, load_model
from actkit.models._train import train

# isort: split
# For actkit's other packages. What is not in __all__ may change in any release.
from actkit.models._inputs import report
from actkit.models._timeline import diary_rows

__all__ = ["Model", "bouts", "load_model", "minutes_by_day", "train"]
