"""The limits on the study's searches, and what it measures."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, TypeAlias

import pandas as pd

from actkit.learn import Comparison, SelectionPath

Tables: TypeAlias = Mapping[int, pd.DataFrame]
"""A feature table for each window length in seconds, the shortest first."""


class SearchLimits(NamedTuple):
    """Limits on a search.

    It takes `max_features` steps on the `n_lengths` longest windows, in this many `folds`, among
    the first `n_candidates` of the paper's 18 features. None is no limit.
    """

    max_features: int | None = None
    n_lengths: int | None = None
    folds: int | None = None
    n_candidates: int | None = None

    def lengths(self, tables: Tables) -> list[int]:
        """Give the window lengths to search on."""
        return list(tables)[-(self.n_lengths or 0) :]

    @property
    def is_capped(self) -> bool:
        """Whether any limit is set."""
        return any(self)

    def describe(self, tables: Tables) -> str:
        """Put the limits in words."""
        lengths = ", ".join(map(str, self.lengths(tables)))
        limits = [f"{self.max_features} steps", f"{lengths} s windows", f"{self.folds} folds"]
        limits.append(f"among the paper's first {self.n_candidates}")
        return "; ".join(text for text, at in zip(limits, self, strict=True) if at) or "none"


@dataclass(frozen=True)
class Scored:
    """One classifier on one subset of the features, cross-validated at each window length."""

    results: Mapping[int, Comparison]

    @property
    def by_length(self) -> pd.Series:
        """The mean of the folds' accuracies at each length."""
        rows = pd.concat({length: own.predictions for length, own in self.results.items()})
        is_right = rows["activity"] == rows["predicted"]
        by_fold = is_right.groupby([rows.index.get_level_values(0), rows["fold"]]).mean()
        return by_fold.groupby(level=0).mean().rename_axis("window (s)")

    @property
    def accuracy(self) -> float:
        """The paper's score: the mean over the lengths."""
        return float(self.by_length.mean())

    @property
    def confusion(self) -> pd.DataFrame:
        """The sum of the lengths' confusion matrices."""
        matrices = (own.confusion() for own in self.results.values())
        return reduce(lambda a, b: a.add(b, fill_value=0), matrices).fillna(0).astype(int)


class Selected(NamedTuple):
    """A classifier's search, and its best subset scored without the cap."""

    limits: str  # in words
    is_capped: bool
    path: SelectionPath
    scored: Scored
