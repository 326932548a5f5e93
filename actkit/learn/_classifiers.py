"""The classifiers by name, and how one is fitted to a fold, however little the fold holds."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier
from threadpoolctl import ThreadpoolController

from actkit._base.errors import UsageError
from actkit._base.names import Registry
from actkit.learn._default import ShrunkDiscriminant
from actkit.learn._network.classifier import Network
from actkit.learn._qda import RegularisedQDA

Classifier: TypeAlias = str | BaseEstimator
Classifiers: TypeAlias = Classifier | Iterable[Classifier] | Mapping[str, Classifier]

CLASSIFIERS: Registry[Callable[[], BaseEstimator]] = Registry(
    "classifier",
    {
        "naive-bayes": GaussianNB,
        "lda": LinearDiscriminantAnalysis,
        # Feature sets hold exact sums, such as range = max - min, so QDA needs some shrinkage.
        "qda": lambda: RegularisedQDA(reg_param=1e-3),
        "decision-tree": DecisionTreeClassifier,
        "random-forest": RandomForestClassifier,
        "knn": KNeighborsClassifier,
        "weighted-knn": lambda: KNeighborsClassifier(weights="distance"),
        # The dual solver draws on one generator for all threads, so its fits would not repeat.
        "svm-linear": lambda: LinearSVC(dual=False),
        # With no limit, one long-tailed feature can keep even a small fit going for minutes.
        "svm-poly": lambda: OneVsRestClassifier(SVC(kernel="poly", coef0=1, max_iter=10**6)),
        "svm-rbf": SVC,
        "dummy": DummyClassifier,
        "default": ShrunkDiscriminant,
        "network": Network,
    },
)


def classifier_names() -> list[str]:
    """List the built-in classifiers of feature tables. ``network`` reads raw windows besides.

    Returns
    -------
    list of str
        Their names.

    Examples
    --------
    >>> {"lda", "random-forest"} <= set(actkit.learn.classifier_names())
    True
    """
    return [name for name in CLASSIFIERS if name != "network"]


def make_classifier(classifier: Classifier, seed: int = 0) -> Pipeline:
    """Make the unfitted pipeline that actkit trains: z-scores, then the classifier.

    Parameters
    ----------
    classifier
        A name, or any scikit-learn classifier, which is copied.
    seed
        Set on every ``random_state`` that has none.

    Returns
    -------
    sklearn.pipeline.Pipeline
        With the steps ``scale`` and ``classify``. A network's ``scale`` changes nothing.

    Examples
    --------
    >>> pipeline = actkit.learn.make_classifier("lda")
    >>> _ = pipeline.fit([[0.1], [0.2], [3.0], [3.5]], ["sitting", "sitting", "walking", "walking"])
    >>> pipeline.predict([[2.8]]).tolist()
    ['walking']
    """
    if isinstance(classifier, str):
        estimator = CLASSIFIERS[classifier]()
    elif hasattr(classifier, "fit") and not isinstance(classifier, type):
        estimator = clone(classifier)
    else:
        raise UsageError(
            f"a classifier must be a name or a scikit-learn estimator, got {classifier!r}"
        )
    unseeded = {
        name: seed
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    scaler = FunctionTransformer() if isinstance(estimator, Network) else StandardScaler()
    return Pipeline([("scale", scaler), ("classify", estimator.set_params(**unseeded))])


def classifier_name(classifier: Classifier) -> str:
    """Give the name that results show."""
    return classifier if isinstance(classifier, str) else type(classifier).__name__


def named_classifiers(classifiers: Classifiers) -> dict[str, Classifier]:
    """Give each classifier a distinct name, after checking it."""
    if isinstance(classifiers, Mapping):
        named = dict(classifiers)
    else:
        is_one = isinstance(classifiers, str) or hasattr(classifiers, "fit")
        listed: list[Any] = [classifiers] if is_one else list(classifiers)
        named = dict(zip(distinct_names(map(classifier_name, listed)), listed, strict=True))
    if not named:
        raise UsageError("classifiers is empty")
    for classifier in named.values():
        make_classifier(classifier)
    return named


def distinct_names(names: Iterable[str]) -> list[str]:
    """Number the names that repeat: ``knn``, ``knn-2``."""
    distinct: list[str] = []
    for given in names:
        name, number = given, 1
        while name in distinct:
            number += 1
            name = f"{given}-{number}"
        distinct.append(name)
    return distinct


def fit_classifier(
    pipeline: Pipeline,
    rows: pd.DataFrame | np.ndarray,
    activities: np.ndarray,
    networks: dict[str, Any] | None = None,
) -> Pipeline:
    """Fit a copy of a pipeline from `make_classifier`. It then predicts from plain arrays.

    Where scikit-learn would refuse the rows though the answer is plain, a simpler one is fitted.
    A network needs the rows as a table, and takes `networks` as `Network.fit` takes ``trained``.
    """
    fitted = clone(pipeline)
    if isinstance(fitted["classify"], Network):
        fitted["classify"].fit(rows, activities, trained=networks)
        return fitted
    values = rows.to_numpy(float) if isinstance(rows, pd.DataFrame) else rows
    substitute = _substitute(fitted["classify"], values, activities)
    if substitute is not None:
        fitted.set_params(classify=substitute)
    return fitted.fit(values, activities)


def _substitute(
    estimator: BaseEstimator, values: np.ndarray, activities: np.ndarray
) -> BaseEstimator | None:
    if (activities == activities[:1]).all() or (values == values[:1]).all():
        return DummyClassifier()
    if isinstance(estimator, KNeighborsClassifier) and estimator.n_neighbors > len(values):
        return estimator.set_params(n_neighbors=len(values))
    if isinstance(estimator, LinearDiscriminantAnalysis):
        _, first, labels = np.unique(activities, return_index=True, return_inverse=True)
        if (values == values[first[labels]]).all():  # each class is one point, with no covariance
            return KNeighborsClassifier(1, algorithm="brute")
    return None


@contextmanager
def one_thread_each() -> Iterator[None]:
    """Limit BLAS to one thread, for fits that run on several threads at once.

    scikit-learn swaps the process's warning filters as it fits, which is a race between threads.
    So the user's filters are put back afterwards, and the false alarm that it causes is dropped.
    """
    with _thread_pools().limit(limits=1), warnings.catch_warnings():
        warnings.showwarning = partial(_show_unless_from_race, warnings.showwarning)
        yield


def _show_unless_from_race(show: Callable[..., None], message: Warning | str, *rest: Any) -> None:
    if not str(message).startswith("`sklearn.utils.parallel.delayed` should be used"):
        show(message, *rest)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # finding the libraries takes longer than a whole selection step
