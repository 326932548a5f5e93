"""Keep a search's finished steps on disk, so that it can resume after an interruption."""

import json
import pickle
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import sklearn

import actkit
from actkit._base.errors import UsageError, warn
from actkit._base.files import whole_or_not_at_all

Step = tuple[int, np.ndarray]
"""The column that a step chose, and its accuracy on each task."""


class Checkpoint:
    """One search's file, which is named by a hash of everything that its steps depend on."""

    def __init__(self, folder: Path, *inputs: Any) -> None:
        try:
            name = joblib.hash([actkit.__version__, sklearn.__version__, *inputs], "sha1")
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise UsageError(
                "checkpoint needs a classifier that can be pickled, so with no lambda or local "
                f"class, to identify its search: {error.args[0]}"
            ) from None
        self._path = folder / f"{name}.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"checkpoint must be a folder that can be written: {error}") from None

    def read(self, n_columns: int, n_tasks: int) -> list[Step]:
        """Give the steps that were finished, of a search of this size."""
        if not self._path.exists():
            return []
        try:
            return _checked(json.loads(self._path.read_text()), n_columns, n_tasks)
        except (ValueError, TypeError) as error:
            warn(
                f"{self._path} is damaged, so its search starts again ({error})",
                code="checkpoint-damaged",
            )
            return []

    def write(self, steps: list[Step]) -> None:
        """Replace the file atomically."""
        with whole_or_not_at_all(self._path) as draft:
            draft.write_text(json.dumps([(column, scores.tolist()) for column, scores in steps]))


def _checked(saved: Any, n_columns: int, n_tasks: int) -> list[Step]:
    steps = [(int(column), np.array(accuracies, float)) for column, accuracies in saved]
    if len({column for column, _ in steps} & set(range(n_columns))) < len(steps):
        raise ValueError("a column is repeated or unknown")
    for _, accuracies in steps:
        if accuracies.shape != (n_tasks,) or not ((accuracies >= 0) & (accuracies <= 1)).all():
            raise ValueError("a step lacks an accuracy for each fold")
    return steps
