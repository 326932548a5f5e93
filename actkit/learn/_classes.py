"""Classes of any kind, words, numbers or both, in a form that scikit-learn takes."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from actkit._base.errors import warn
from actkit._base.names import cell_activity


class Classes:
    """The classes of some rows.

    Attributes
    ----------
    names
        The distinct classes as they were given, in order: numbers, then words.
    labels
        Each row's place in `names`.
    targets
        What a classifier is given for each row. That is the class itself where scikit-learn takes
        it, as an estimator may refer to classes by name; otherwise it is the label.
    """

    def __init__(self, activities: np.ndarray) -> None:
        self.labels, self.names = pd.factorize(np.asarray(activities, object), sort=True)
        are_words = all(isinstance(name, str) for name in self.names)
        self._is_coded = not are_words and not all(map(_is_whole, self.names))
        # scikit-learn is slow on strings held as objects, and refuses numbers held so.
        self.targets = self.labels if self._is_coded else np.array(self.names.tolist())[self.labels]

    def decode(self, predicted: np.ndarray) -> np.ndarray:
        """Give the classes that a classifier's predictions stand for."""
        return (
            pd.Index(self.names).infer_objects().to_numpy()[predicted]
            if self._is_coded
            else predicted
        )


def one_spelling(table: pd.DataFrame) -> pd.DataFrame:
    """Make one class of ``2``, ``"2"`` and ``"2.0"``, as tables from different sources have."""
    names = table.index.levels[table.index.names.index("activity")]
    if names.dtype.kind in "biuf":
        return table
    # Where a class is both a number and text, the number comes last and so is kept.
    text_first = sorted(filter(_is_number, names), key=lambda name: not isinstance(name, str))
    numbers = {cell_activity(name): name for name in text_first}
    renamed = {name: numbers[key] for name in names if (key := _spelling(name)) in numbers}
    renamed = {name: number for name, number in renamed.items() if name != number}
    if not renamed:
        return table
    pairs = ", ".join(f"{name!r} and {number!r}" for name, number in renamed.items())
    warn(f"taken as one class, as they are the same number: {pairs}", code="classes-merged")
    table = table.rename(index=renamed, level="activity")
    return table.set_axis(table.index.remove_unused_levels())


def _spelling(name: Any) -> str:
    """Spell a number as a corpus does, in which -1 is ``minus-1``."""
    return cell_activity(name) if _is_number(name) else name


def _is_number(name: Any) -> bool:
    try:
        return bool(np.isfinite(float(name)))
    except (TypeError, ValueError):
        return False


def _is_whole(name: Any) -> bool:
    return isinstance(name, Real | np.bool_) and float(name).is_integer()
