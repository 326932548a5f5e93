"""Classifiers, splits, comparison and selection."""

from actkit.learn._arrays import as_torch
from actkit.learn._classifiers import classifier_names, make_classifier
from actkit.learn._compare import compare
from actkit.learn._comparison import Comparison
from actkit.learn._forward.path import SelectionPath
from actkit.learn._forward.select import ForwardSelector, forward_select
from actkit.learn._forward.tree import OrderedTree
from actkit.learn._importance import feature_importances
from actkit.learn._network.classifier import Network
from actkit.learn._splitters import (
    ConsecutiveSplit,
    DatasetSplit,
    GroupSplit,
    PersonalSplit,
    SessionSplit,
    ShuffledSplit,
    SubjectSplit,
)
from actkit.learn._stress import stress_test
from actkit.learn._transformer import FeatureExtractor

# isort: split
# For actkit's other packages. What is not in __all__ may change in any release.
from actkit.learn._classifiers import (
    Classifier,
    classifier_name,
    fit_classifier,
    named_classifiers,
    one_thread_each,
)
from actkit.learn._compare import DEFAULT_CLASSIFIERS
from actkit.learn._default import ShrunkDiscriminant, without_covariance
from actkit.learn._saving import load_state, save_state, unsavable_reason
from actkit.learn._splits import Folds, Split, describe_split, make_folds
from actkit.learn._splitters import Fold
from actkit.learn._statistics import class_scores, confusion_matrix, overall_scores
from actkit.learn._tables import UNIT_LEVELS, activities_of, groups_of, labelled_rows

__all__ = [
    "Comparison",
    "ConsecutiveSplit",
    "DatasetSplit",
    "FeatureExtractor",
    "ForwardSelector",
    "GroupSplit",
    "Network",
    "OrderedTree",
    "PersonalSplit",
    "SelectionPath",
    "SessionSplit",
    "ShuffledSplit",
    "SubjectSplit",
    "as_torch",
    "classifier_names",
    "compare",
    "feature_importances",
    "forward_select",
    "make_classifier",
    "stress_test",
]
