"""The greedy search on arrays, and the nested estimate of what it finds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress, islice, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline

from actkit._base.checks import check_number
from actkit._base.errors import DataError, UsageError, warn
from actkit._base.parallel import Scheduler, parallel_map
from actkit._base.progress import track
from actkit.learn._classifiers import Classifier, classifier_name, fit_classifier, make_classifier
from actkit.learn._forward.checkpoint import Checkpoint, Step
from actkit.learn._forward.fast_paths import fast_path, has_fast_path
from actkit.learn._forward.neighbours import predict_by_tree, uses_tree
from actkit.learn._forward.shortcut import Shortcut
from actkit.learn._splitters import Fold

TIE = 1e-12  # scores this close differ only by the order in which they were summed
_MIN_VALUES_FOR_THREADS = 2**20  # a smaller table is prepared faster on one thread
_REFIT_ROUNDS = 8  # for the first column, where ties force most refits; sets only the speed


class Task(NamedTuple):
    """One table's part of one fold. `overlapping` rows share samples with its test rows."""

    table: int
    number: int
    fold: Fold
    overlapping: Sequence[int] = ()


class SearchResult(NamedTuple):
    """The columns in the order chosen, the (step, task) accuracies, and each step's score."""

    order: list[int]
    accuracies: np.ndarray
    scores: np.ndarray
    n_best: int


class NestedEstimate(NamedTuple):
    """Scores on folds that the search never saw: at each step, and at its own choice of size."""

    scores: np.ndarray
    score: float
    subsets: list[list[int]]


@dataclass(frozen=True)
class Search:
    """The data and settings of a search. `actkit.forward_select` explains the settings."""

    values: np.ndarray
    labels: np.ndarray
    targets: np.ndarray
    columns: Sequence[str]
    classifier: Classifier
    fixed: Sequence[int] = ()
    max_features: int | None = None
    patience: int | None = None
    min_gain: float = 0
    seed: int = 0
    workers: int | None = None
    checkpoint: Path | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            check_number("workers", self.workers, at_least=1, whole=True)
        if self.max_features is not None:
            check_number("max_features", self.max_features, at_least=1, whole=True)
            if self.max_features < len(self.fixed):
                raise UsageError(
                    f"max_features={self.max_features} counts the {len(self.fixed)} fixed features"
                )
        if self.patience is not None:
            check_number("patience", self.patience, at_least=1, whole=True)
        check_number("min_gain", self.min_gain, at_least=0, below=1)
        if self.min_gain and self.patience is None:
            raise UsageError("min_gain says when to stop early, so it needs patience")

    @cached_property
    def _pipeline(self) -> Pipeline:
        return make_classifier(self.classifier, self.seed)

    @cached_property
    def _is_fast(self) -> bool:
        return has_fast_path(self._pipeline["classify"])

    def run(self, tasks: list[Task], scheduler: Scheduler = None) -> SearchResult:
        """Add the best column at each step, until there are enough or they stop helping."""
        weights = _weights(tasks)
        order, accuracies, best_score, n_without_gain = [], [], -np.inf, 0
        n_steps = min(self.max_features or len(self.columns), len(self.columns))
        steps = islice(self._steps(tasks, scheduler), n_steps)
        for column, accuracy in track(steps, "Selecting", n_steps):
            order.append(column)
            accuracies.append(accuracy)
            is_fixed, score = len(order) <= len(self.fixed), accuracy @ weights
            if is_fixed or score > best_score + self.min_gain + TIE:
                best_score, n_without_gain = score, 0
            else:
                n_without_gain += 1
            if n_without_gain == self.patience:
                break
        scores = np.array(accuracies) @ weights
        least = max(1, len(self.fixed))
        n_best = least + _first_best(scores[least - 1 :])
        return SearchResult(order, np.array(accuracies), scores, n_best)

    def _steps(self, tasks: list[Task], scheduler: Scheduler) -> Iterator[Step]:
        """Yield the steps that a checkpoint has, and then take more for as long as asked."""
        checkpoint = self._checkpoint(tasks)
        steps = checkpoint.read(len(self.columns), len(tasks)) if checkpoint else []
        yield from steps
        shortcuts, n_added = self._shortcuts(tasks), 0
        while True:
            order = [column for column, _ in steps]
            for shortcut, column in product(shortcuts.values(), order[n_added:]):
                shortcut.add(column)
            n_added = len(order)
            if len(order) < len(self.fixed):
                candidates = np.array([self.fixed[len(order)]])
            else:
                candidates = np.delete(np.arange(len(self.columns)), order)
            steps.append(self._step(tasks, shortcuts, order, candidates, scheduler))
            if checkpoint:
                checkpoint.write(steps)
            yield steps[-1]

    def _checkpoint(self, tasks: list[Task]) -> Checkpoint | None:
        if self.checkpoint is None:
            return None
        data = self.values, self.targets, [(int(task.table), *task.fold) for task in tasks]
        return Checkpoint(self.checkpoint, data, clone(self._pipeline), list(self.fixed))

    def nest(
        self, tasks: list[Task], n_searches: int | None, scheduler: Scheduler
    ) -> NestedEstimate | None:
        """Run nested cross-validation: search without each group of folds, and score on it."""
        numbers = np.array([task.number for task in tasks])
        shares = numbers % (n_searches or numbers.max() + 1)
        held_out = [shares == share for share in np.unique(shares)]
        if self._is_fast and self.checkpoint is None:  # brief steps, so a search for each worker
            search = partial(self._search_without, tasks, None)
            where: dict[str, Any] = {"workers": self.workers, "scheduler": scheduler}
        else:  # one search at a time, whose many fits keep any number of workers busy
            search, where = partial(self._search_without, tasks, scheduler), {"workers": 1}
        results = parallel_map(search, held_out, label="Nested searches", **where)
        outcomes = [found for found in results if found is not None]
        if len(outcomes) < len(held_out):
            warn(
                "no nested estimate: a search needs two folds besides those held out from it",
                code="no-nested-estimate",
            )
            return None
        weights, n_steps = _weights(tasks), min(len(found.order) for found in outcomes)
        parts = [f.accuracies @ weights[share] for f, share in zip(outcomes, held_out, strict=True)]
        return NestedEstimate(
            np.sum([part[:n_steps] for part in parts], axis=0),
            float(sum(part[f.n_best - 1] for f, part in zip(outcomes, parts, strict=True))),
            [found.order[: found.n_best] for found in outcomes],
        )

    def _search_without(
        self, tasks: list[Task], scheduler: Scheduler, is_held_out: np.ndarray
    ) -> SearchResult | None:
        inner, outer = _inner_and_outer(tasks, is_held_out, len(self.values))
        if not inner:
            return None
        found = self.run(inner, scheduler)
        replay = replace(self, fixed=found.order, max_features=len(found.order))
        return replay.run(outer, scheduler)._replace(n_best=found.n_best)

    def _shortcuts(self, tasks: list[Task]) -> dict[int, Shortcut]:
        """Prepare the tasks that have a fast path, and give them by their place."""
        if not self._is_fast:
            return {}
        prepare = partial(fast_path, self._pipeline["classify"], self.values, self.labels)
        workers = 1 if self.values.size < _MIN_VALUES_FOR_THREADS else self.workers
        prepared = parallel_map(prepare, [task.fold for task in tasks], workers=workers)
        return {at: shortcut for at, shortcut in enumerate(prepared) if shortcut is not None}

    def _step(
        self,
        tasks: list[Task],
        shortcuts: dict[int, Shortcut],
        order: list[int],
        candidates: np.ndarray,
        scheduler: Scheduler,
    ) -> Step:
        """Bound each candidate's accuracies, and refit wherever that leaves the winner open."""
        low, high = np.zeros((len(tasks), len(candidates))), np.ones((len(tasks), len(candidates)))
        tallies = self._tallies(shortcuts, candidates, scheduler)
        for at, counts in zip(shortcuts, tallies, strict=True):
            low[at], high[at] = counts / len(tasks[at].fold[1])
        weights = _weights(tasks)
        refit = partial(self._refit, tasks)
        # A refit of one column is mostly Python's work, so threads would only contend for the GIL.
        is_one_column = bool(shortcuts) and not order
        workers = 1 if is_one_column else self.workers
        # Each round tightens the bounds, which may rule a candidate out before the next.
        rounds = np.arange(len(tasks)) % (_REFIT_ROUNDS if is_one_column else 1)
        for number in np.unique(rounds):
            may_win = weights @ high >= (weights @ low).max() - TIE
            uncertain = np.nonzero((low < high) & may_win & (rounds == number)[:, None])
            refits = [(at, [*order, candidates[one]]) for at, one in zip(*uncertain, strict=True)]
            if refits:
                accuracies = parallel_map(refit, refits, workers=workers, scheduler=scheduler)
                low[uncertain] = high[uncertain] = list(accuracies)
        winner = _first_best(weights @ low)
        return int(candidates[winner]), low[:, winner]

    def _tallies(
        self, shortcuts: dict[int, Shortcut], candidates: np.ndarray, scheduler: Scheduler
    ) -> Iterator[np.ndarray]:
        is_brief = all(shortcut.is_brief for shortcut in shortcuts.values())
        is_sent = any(shortcut.is_worth_sending for shortcut in shortcuts.values())
        # The shortcuts go with the function, so that the values they share travel once a worker.
        return parallel_map(
            partial(_tally, shortcuts, candidates),
            list(shortcuts),
            workers=1 if is_brief else self.workers,
            scheduler=scheduler if is_sent else None,
        )

    def _refit(self, tasks: list[Task], which: tuple[int, list[int]]) -> float:
        at, subset = which
        train, test = tasks[at].fold
        # Numbers are far quicker to fit, but a user's own estimator may refer to classes by name.
        classes = self.labels if isinstance(self.classifier, str) or self._is_fast else self.targets
        trained, tested = (self.values[rows[:, None], subset] for rows in (train, test))
        try:
            return float(np.mean(self._predict(trained, classes[train], tested) == classes[test]))
        except (ValueError, np.linalg.LinAlgError) as error:
            raise DataError(
                f"{classifier_name(self.classifier)} failed on fold {tasks[at].number} "
                f"with {', '.join(str(self.columns[column]) for column in subset)}: {error}"
            ) from error

    def _predict(self, trained: np.ndarray, classes: np.ndarray, tested: np.ndarray) -> np.ndarray:
        estimator = self._pipeline["classify"]
        is_knn = self._is_fast and isinstance(estimator, KNeighborsClassifier)
        if is_knn and uses_tree(estimator, trained):
            return predict_by_tree(estimator, trained, classes, tested)
        return fit_classifier(self._pipeline, trained, classes).predict(tested)


def _inner_and_outer(
    tasks: list[Task], is_held_out: np.ndarray, n_rows: int
) -> tuple[list[Task], list[Task]]:
    """Split tasks into inner and outer folds for nested cross-validation."""
    outer = list(compress(tasks, is_held_out))
    is_seen = np.ones(n_rows, bool)
    for task in outer:
        is_seen[task.fold[1]] = is_seen[list(task.overlapping)] = False
    inner = [
        Task(table, number, (train[is_seen[train]], test[is_seen[test]]))
        for table, number, (train, test), _ in compress(tasks, ~is_held_out)
        if is_seen[train].any() and is_seen[test].any()
    ]
    return inner, outer


def _tally(shortcuts: dict[int, Shortcut], candidates: np.ndarray, at: int) -> np.ndarray:
    return shortcuts[at].tally(candidates)


def _weights(tasks: list[Task]) -> np.ndarray:
    """Weigh tables equally, and each table's folds equally."""
    tables = [task.table for task in tasks]
    return 1 / (len(set(tables)) * np.bincount(tables)[tables])


def _first_best(scores: np.ndarray) -> int:
    return int(np.argmax(scores >= scores.max() - TIE))
