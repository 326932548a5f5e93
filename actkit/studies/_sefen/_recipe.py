"""Sefen, Baumbach, Dengel and Abdennadher: eight classifiers, each with its own best features."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import KNeighborsClassifier

from actkit._base.progress import track
from actkit.features import SEFEN18
from actkit.learn import Classifier, OrderedTree, SelectionPath, compare, forward_select
from actkit.studies._data import Data, Protocol, Setup
from actkit.studies._report import Report
from actkit.studies._sefen import _paper as paper
from actkit.studies._sefen import _report as write
from actkit.studies._sefen._estimate import in_words, search_seconds, step_seconds
from actkit.studies._sefen._results import Scored, SearchLimits, Selected, Tables
from actkit.windows import Magnitude, Median

CLASSES = {
    "idle": ["sitting", "standing"],
    "walking": "walking",
    "jogging": "running",
    "stairs": ["upstairs", "downstairs"],
    "kicking": "kicking",
    "catch": "catch",
    "dribbling": "dribbling",
    "clapping": "clapping",
}
N_SUBJECTS, SECONDS, RATE_HZ = 16, 8427, 30  # the size and rate of the paper's data
QUICK_SUBJECTS, QUICK_SECONDS = 3, 900
LENGTHS_S = (1, 2, 3, 4, 5)
RATES_HZ = (5, 10, 15, 20, 25)
N_NESTED_SEARCHES = 4  # one for each subject would take four times as long
FEWEST_WINDOWS = 50  # of a length; short bouts may give too few long ones to learn from

CLASSIFIERS: dict[str, Classifier] = {
    paper.LINEAR_SVM: "svm-linear",
    paper.POLYNOMIAL_SVM: "svm-poly",
    paper.TREE: "decision-tree",
    paper.BAYES: "naive-bayes",
    "LDA": "lda",
    "QDA": "qda",
    paper.KNN: KNeighborsClassifier(6),
    paper.WEIGHTED_KNN: KNeighborsClassifier(5, weights="distance"),
}
# These are refitted for every candidate, which takes hours for a whole search. The caps keep the
# study within 20 minutes on two cores. All but the polynomial SVM can reach the paper's size.
# The tree's cap is for a machine without Numba.
CAPS = {
    paper.LINEAR_SVM: SearchLimits(max_features=40, n_lengths=1, folds=3),
    paper.POLYNOMIAL_SVM: SearchLimits(max_features=10, n_lengths=1, folds=3),
    paper.TREE: SearchLimits(max_features=20, n_lengths=1, folds=6),
}
K_SWEEP_LIMITS = SearchLimits(max_features=10, n_lengths=1)


def run(setup: Setup) -> Report:
    """Run the study."""
    warnings.simplefilter("ignore", ConvergenceWarning)  # Table 4 states the SVM's limit

    # Sections 3 and 4: 64 features of windows of 1 to 5 s, from a phone and a watch.
    data = setup.pick("wisdm", devices=["phone", "watch"], classes=CLASSES)
    data = data.first(QUICK_SUBJECTS if setup.quick else N_SUBJECTS)
    rate_hz = min(RATE_HZ, round(data.rate_hz))
    seconds = QUICK_SECONDS if setup.quick else SECONDS
    lengths = LENGTHS_S[::2] if setup.quick else LENGTHS_S
    experiment = Experiment.of(_tables(data, lengths, rate_hz, seconds), setup)
    tables = experiment.tables
    if setup.full:
        print(experiment.estimate(), file=sys.stderr, flush=True)
    departures = write.departures(data, tables, rate_hz, experiment.protocol)
    report = Report(setup, data, paper.TITLE, paper.PAPER, departures=departures)
    steps = [Median(3), Magnitude()]
    shown = data.first(1).windows(length=max(tables), rate=rate_hz, steps=steps, sensors="acc")
    write.recordings(report, shown, tables, data.classes)

    # Section 5.1: forward selection for each classifier, and for each k.
    both = {
        name: experiment.select(name, paper.BOTH) for name in track(CLASSIFIERS, "Both devices")
    }
    write.accuracy(report, both, experiment.protocol, experiment.has_fast_tree)
    bayes = both[paper.BAYES]
    write.naive_bayes(report, bayes, experiment.score("naive-bayes", SEFEN18), data.classes)
    write.stairs(report, both)
    limits = experiment.limits(K_SWEEP_LIMITS)
    by_k = {
        name: {
            k: experiment.search(KNeighborsClassifier(k, weights=weights), limits).score
            for k in track(range(1, 11), name)
        }
        for name, weights in {"k-NN": "uniform", "weighted k-NN": "distance"}.items()
    }
    write.neighbours(report, pd.DataFrame(by_k), limits, tables)

    # Section 5.2: the time to cross-validate on the longest windows, on one core.
    longest, alone = tables[max(tables)], experiment.protocol.options | {"workers": 1}
    timed = {
        name: compare(longest[both[name].path.best], classifier, **alone).scores.iloc[0]
        for name, classifier in CLASSIFIERS.items()
    }
    write.speed(report, pd.DataFrame(timed).T, max(tables))

    # Section 5.3: naive Bayes at lower sampling rates.
    subsets = {"selected features": bayes.path.best, "the paper's 18 features": list(SEFEN18)}
    by_rate = {}
    lower_rates = [rate for rate in (RATES_HZ[:2] if setup.quick else RATES_HZ) if rate < rate_hz]
    for rate in track([*lower_rates, rate_hz], "Sampling rates"):
        resampled = tables if rate == rate_hz else _tables(data, list(tables), rate, seconds)
        by_rate[rate] = {
            name: replace(experiment, tables=resampled).score("naive-bayes", columns).accuracy
            for name, columns in subsets.items()
        }
    write.rates(report, pd.DataFrame(by_rate).T)

    # Section 5.4: the same selection among the phone's features alone.
    phone = {name: experiment.select(name, "phone") for name in track(CLASSIFIERS, "Phone alone")}
    write.watch(report, both, phone)
    return report


@dataclass(frozen=True)
class Experiment:
    """The tables, and how they are cross-validated."""

    tables: Tables
    protocol: Protocol

    @classmethod
    def of(cls, tables: Tables, setup: Setup) -> "Experiment":
        """Leave one subject out if the data allows it, at each length that has enough windows."""
        split = Protocol.of(tables[min(tables)], setup).split
        usable = {
            length: table
            for length, table in tables.items()
            if len(table) >= FEWEST_WINDOWS and Protocol.of(table, setup).split == split
        }
        folds = None if split == "subject" or setup.full else 3 if setup.quick else 10
        return cls(usable or {min(tables): tables[min(tables)]}, Protocol(split, folds, setup))

    @property
    def has_fast_tree(self) -> bool:
        """Whether the tree's search needs no refits. A quick run does not compile it."""
        return not self.protocol.setup.quick and OrderedTree.is_compiled()

    def select(self, name: str, devices: str) -> Selected:
        """Find a classifier's best features, and score them on every table."""
        classifier, limits = CLASSIFIERS[name], self.limits(CAPS.get(name, SearchLimits()))
        if name == paper.TREE and self.has_fast_tree:
            classifier, limits = OrderedTree(), SearchLimits()
        if self.protocol.setup.quick and name in (paper.KNN, paper.WEIGHTED_KNN):
            limits = self.limits(K_SWEEP_LIMITS)
        path = self.search(classifier, limits, devices, N_NESTED_SEARCHES * (devices == paper.BOTH))
        return Selected(
            limits.describe(self.tables), limits.is_capped, path, self.score(classifier, path.best)
        )

    def search(
        self,
        classifier: Classifier,
        limits: SearchLimits,
        devices: str = paper.BOTH,
        nested: int = 0,
    ) -> SelectionPath:
        """Select forwards on the mean accuracy over the window lengths."""
        pool = list(SEFEN18[: limits.n_candidates]) if limits.n_candidates else slice(None)
        return forward_select(
            [self.tables[length].loc[:, pool] for length in limits.lengths(self.tables)],
            classifier,
            max_features=limits.max_features,
            devices=devices,
            nested=nested,
            scheduler=self.protocol.setup.scheduler,
            checkpoint=self.protocol.setup.checkpoint,
            **self.protocol.options | {"folds": limits.folds or self.protocol.folds},
        )

    def score(self, classifier: Classifier, columns: Sequence[str]) -> Scored:
        """Cross-validate a subset at each window length."""
        return Scored(
            {
                length: compare(table[list(columns)], classifier, **self.protocol.options)
                for length, table in self.tables.items()
            }
        )

    def limits(self, usual: SearchLimits) -> SearchLimits:
        """Give a search's limits: none in a full run, and tighter ones in a quick run."""
        if self.protocol.setup.full:
            return SearchLimits()
        if not self.protocol.setup.quick:
            return usual
        if usual.is_capped:
            return SearchLimits(max_features=3, n_lengths=1, folds=usual.folds, n_candidates=5)
        return SearchLimits(max_features=12)

    def seconds(self, name: str) -> float:
        """Estimate the processor time of a refitted classifier's searches."""
        limits = self.limits(CAPS[name])
        tables = [self.tables[length] for length in limits.lengths(self.tables)]
        options = self.protocol.options | {"folds": limits.folds or self.protocol.folds}
        by_size = step_seconds(tables, CLASSIFIERS[name], options)
        n_nested = min(N_NESTED_SEARCHES, limits.folds or N_NESTED_SEARCHES)
        both = search_seconds(by_size, len(by_size), limits.max_features, n_nested)
        return both + search_seconds(by_size, len(by_size) // 2, limits.max_features)

    def estimate(self) -> str:
        """Say how long the run will take."""
        refitted = [name for name in CAPS if name != paper.TREE or not self.has_fast_tree]
        seconds = {name: self.seconds(name) for name in refitted}
        each = ", ".join(f"{name} {in_words(own)}" for name, own in seconds.items())
        return (
            f"Estimate: about {in_words(sum(seconds.values()))} on one core ({each}); divide by "
            "the cores at work. The other searches add little to that. Finished steps are kept in "
            f"{self.protocol.setup.checkpoint}, and the same command resumes from there."
        )


def _tables(data: Data, lengths: Sequence[int], rate_hz: int, seconds: int) -> Tables:
    return {
        length: _balanced_sample(
            data.features("sefen64", length=length, rate=rate_hz), seconds / length
        )
        for length in lengths
    }


def _balanced_sample(table: pd.DataFrame, n_windows: float) -> pd.DataFrame:
    """Keep about this many windows: an equal share of each subject's activities, from mid-bout."""
    levels = table.index.to_frame(index=False)
    middle = levels.groupby(["session", "activity"])["start"].transform("median")
    shares = (levels["start"] - middle).abs().groupby([levels["subject"], levels["activity"]])
    return table[(shares.rank(method="first") <= n_windows / max(1, shares.ngroups)).to_numpy()]
