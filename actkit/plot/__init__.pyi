from ._activities import activity_spectra as activity_spectra
from ._activities import activity_traces as activity_traces
from ._colours import activity_colour as activity_colour
from ._confusion import confusion as confusion
from ._results import bars as bars
from ._results import curves as curves
from ._results import selection_curve as selection_curve
from ._scores import activity_f1 as activity_f1
from ._scores import importances as importances
from ._scores import scores as scores
from ._session import session as session
from ._signals import butterworth_responses as butterworth_responses
from ._signals import noise_histogram as noise_histogram
from ._signals import normal_probability as normal_probability
from ._signals import timestamp_differences as timestamp_differences
from ._signals import trace as trace
from ._signals import trace_panels as trace_panels
from ._style import save as save
from ._timeline import timeline as timeline

# isort: split
# For actkit's other packages. What is not in __all__ may change in any release.
from ._colours import AXIS_COLOURS as AXIS_COLOURS
from ._colours import VERMILION as VERMILION
from ._confusion import confusion_cell as confusion_cell
from ._intervals import Interval as Interval
from ._session import SessionPicture as SessionPicture
from ._style import figure_format as figure_format
from ._style import figure_of as figure_of
from ._style import marked as marked
from ._style import panels as panels
from ._style import styled as styled
from ._style import write as write
from ._tracks import SignalTrack as SignalTrack
from ._tracks import boxes as boxes
from ._tracks import ink_on as ink_on
from ._tracks import shading as shading
