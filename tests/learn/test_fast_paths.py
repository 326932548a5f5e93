"""Each fast path against plain refitting in scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier

import actkit
from actkit.learn import make_classifier
from actkit.learn._classifiers import fit_classifier
from actkit.learn._forward import compiling, knn_kernel, nearest, neighbours, search
from actkit.learn._forward.fast_paths import fast_path, has_fast_path

BUILT_IN = ["naive-bayes", "lda", "qda", "knn", "weighted-knn"]
INSTANCES = [
    GaussianNB(var_smoothing=0.5),
    QuadraticDiscriminantAnalysis(),
    QuadraticDiscriminantAnalysis(reg_param=0.3),
    KNeighborsClassifier(6),
    KNeighborsClassifier(1),
    KNeighborsClassifier(4, weights="distance", algorithm="brute"),
]


@pytest.fixture
def assert_as_refitted(refitted):
    def check(table, classifier, n_steps):
        chosen, scores = [], []
        for _ in range(n_steps):
            left = [column for column in table if column not in chosen]
            means = [round(np.mean(refitted(table, classifier, [*chosen, c])), 12) for c in left]
            chosen.append(left[np.argmax(means)])
            scores.append(max(means))
        path = actkit.forward_select(table, classifier, "subject", n_steps)
        assert path.steps["feature"].tolist() == chosen
        assert path.steps["score"].tolist() == pytest.approx(scores, abs=1e-11)

    return check


@pytest.mark.parametrize("classifier", BUILT_IN + INSTANCES, ids=str)
def test_the_same_path_with_no_refit(make_table, classifier, assert_as_refitted, monkeypatch):
    monkeypatch.setattr(search, "fit_classifier", None)
    assert_as_refitted(make_table(n_subjects=3, n_windows=25, n_columns=5), classifier, 3)


@pytest.mark.parametrize("classifier", [*BUILT_IN, KNeighborsClassifier(6)], ids=str)
def test_the_same_path_among_ties_and_zero_distances(make_table, classifier, assert_as_refitted):
    table = make_table(n_subjects=3, n_columns=4)
    assert_as_refitted((table / table.std() * 1.5).round(), classifier, 4)


@pytest.mark.parametrize("classifier", BUILT_IN)
def test_the_same_path_on_wisdm(real_corpus, classifier, assert_as_refitted):
    corpus = real_corpus("wisdm")
    table = corpus.features(
        "sefen64",
        rate=20,
        columns=[f"phone_acc_z_{name}" for name in ("min", "max", "range", "std", "fq1")],
        subject=sorted(set(corpus.sessions()["subject"]))[:3],
        activity=["sitting", "standing", "walking", "stairs"],
    )
    assert_as_refitted(table, classifier, 5)


def awkward_fold(seed):
    """Plain, discrete, constant, copied and summed columns; some vary by class or by rounding."""
    rng = np.random.default_rng(seed)
    n_rows, n_classes = rng.choice([14, 60, 400]), rng.integers(2, 6)
    labels = rng.integers(n_classes, size=n_rows)
    labels[0], labels[-1] = n_classes, n_classes + 1  # a class of one row; one never trained on
    a, b, c = rng.normal(size=(3, n_rows)) + rng.normal(size=(3, n_classes + 2))[:, labels]
    is_tested = np.arange(n_rows) >= 0.7 * n_rows
    columns = [
        *(a, 1e4 + b, c.round(), np.full(n_rows, 0.1), a, (a - b).astype(np.float32)),
        *(np.where(labels == 0, 2.5, c), np.where(is_tested, b, 1), np.where(is_tested, c, a + b)),
        *(a + 1e-4 * c, labels + 1e-5 * c, labels * 0.3, rng.standard_cauchy(n_rows)),
        1 + np.finfo(float).eps * (labels + (c > 0)),
    ]
    order = rng.permutation(len(columns))
    fold = np.flatnonzero(~is_tested), np.flatnonzero(is_tested)
    return np.transpose(columns)[:, order].copy(), labels, fold


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("classifier", BUILT_IN)
@pytest.mark.filterwarnings("error::RuntimeWarning:actkit")
def test_bounds_hold_for_every_candidate(classifier, seed):
    values, labels, (train, test) = awkward_fold(seed)
    pipeline = make_classifier(classifier)
    shortcut = fast_path(pipeline["classify"], values, labels, (train, test))
    for n_chosen in range(values.shape[1] - 1):
        candidates = np.arange(n_chosen, values.shape[1])[:6]
        for candidate, low, high in zip(candidates, *shortcut.tally(candidates), strict=True):
            subset = values[:, [*range(n_chosen), candidate]]
            predicted = fit_classifier(pipeline, subset[train], labels[train]).predict(subset[test])
            assert low <= (predicted == labels[test]).sum() <= high, (n_chosen, candidate)
        shortcut.add(n_chosen)


def test_lda_passes_over_a_sum_of_chosen_columns_with_no_refit(table, monkeypatch, refitted):
    first, second, third = table.columns[:3]
    table = table.assign(phone_acc_x_sum=table[first] + table[second])
    fixed = [first, second, "phone_acc_x_sum", third]
    monkeypatch.setattr(search, "fit_classifier", None)
    path = actkit.forward_select(table, "lda", fixed=fixed, max_features=4)
    assert path.steps["score"].iloc[-1] == pytest.approx(np.mean(refitted(table, "lda", fixed)))


@pytest.mark.parametrize("classifier", BUILT_IN)
def test_a_constant_and_a_perfect_column(table, classifier):
    labels = pd.factorize(table.index.get_level_values("activity"))[0]
    table = table.assign(phone_acc_x_flat=3.0, phone_acc_x_label=labels * 1.0).iloc[:, ::-1]
    path = actkit.forward_select(table, classifier, max_features=2)
    assert (path.best, path.score) == (["phone_acc_x_label"], pytest.approx(1))


class Subclass(GaussianNB):
    pass


@pytest.mark.parametrize(
    "estimator",
    [
        Subclass(),
        GaussianNB(priors=np.array([0.5, 0.5])),
        GaussianNB(var_smoothing=0),
        LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
        KNeighborsClassifier(p=1),
        KNeighborsClassifier(metric="cosine"),
        KNeighborsClassifier(weights=np.exp),
        KNeighborsClassifier(0),
    ],
    ids=str,
)
def test_other_settings_are_refitted(estimator):
    assert not has_fast_path(estimator)


@pytest.mark.parametrize("n_kept", [2, 7, 40])
@pytest.mark.parametrize("n_rows", [41, 512, 1300])
def test_the_scan_finds_the_nearest_rows_however_far_it_must_look(n_rows, n_kept):
    rng = np.random.default_rng(0)
    trained, tested = (rng.normal(size=(n, 4)) * [1, 0.1, 1, 300] for n in (n_rows, 30))
    labels, mask = rng.integers(4, size=n_rows, dtype=np.int32), nearest.tag_mask(4)
    ranking = nearest.Ranking(trained[:, :1], tested[:, :1])
    candidates = (rows[:, 1:].astype(np.float32) for rows in (trained, tested))
    keys = nearest.nearest_with(ranking, *candidates, labels, mask, n_kept)
    squares = (tested[:, :, None] - trained.T) ** 2
    every = squares[:, :1] + squares[:, 1:]
    distances, tags = nearest.from_keys(keys, mask)
    assert distances == pytest.approx(np.sort(every)[:, :, :n_kept], rel=1e-3)
    assert (tags[:, :, 0] == labels[every.argmin(axis=2)]).all()


@pytest.mark.parametrize("classifier", ["knn", "weighted-knn"])
def test_the_bare_tree_breaks_ties_as_the_pipeline_does(classifier):
    rng, pipeline = np.random.default_rng(0), make_classifier(classifier)
    trained, tested = (rng.integers(n, size=(300, 2)) / 3 for n in (9, 12))
    labels = rng.integers(4, size=300)
    found = neighbours.predict_by_tree(pipeline["classify"], trained, labels, tested)
    assert found.tolist() == pipeline.fit(trained, labels).predict(tested).tolist()


needs_numba = pytest.mark.skipif(not compiling.IS_COMPILED, reason="needs the fast extra")


@pytest.fixture(params=[pytest.param(True, marks=needs_numba, id="numba"), "numpy"])
def with_and_without_numba(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(compiling, "IS_COMPILED", False)
        monkeypatch.setattr(knn_kernel, "tally_candidates", None)
    else:
        monkeypatch.setattr(neighbours, "from_keys", None)


@pytest.mark.usefixtures("with_and_without_numba")
@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_knn_gives_a_tie_between_columns_to_the_first(make_table, weights, assert_as_refitted):
    table = make_table(n_subjects=3, n_columns=3)
    table = (table / table.std() * 1.5).round()
    table = table.join(table.iloc[:, :2].add_suffix("_copy"))
    assert_as_refitted(table, KNeighborsClassifier(4, weights=weights), 3)


def knn_fold(n_trained, n_chosen):
    """Heavy-tailed columns, more than one SIMD step of them, and 40 test windows."""
    rng = np.random.default_rng(0)
    labels = rng.integers(5, size=n_trained + 40)
    values = rng.standard_t(2, (len(labels), n_chosen + 35)) + labels[:, None] / 2
    return values, labels, (np.arange(n_trained), np.arange(n_trained, len(labels)))


def knn_tally(values, labels, fold, n_chosen, **settings):
    shortcut = fast_path(KNeighborsClassifier(**settings), values, labels, fold)
    for column in range(n_chosen):
        shortcut.add(column)
    return shortcut.tally(np.arange(n_chosen, values.shape[1]))


@pytest.mark.usefixtures("with_and_without_numba")
@pytest.mark.parametrize("n_chosen", [0, 1, 4])
@pytest.mark.parametrize(
    ("n_trained", "k", "weights"),
    [(7, 6, "uniform"), (33, 1, "distance"), (1300, 4, "uniform"), (1300, 40, "distance")],
)
def test_knn_counts_as_a_plain_loop_does(n_trained, k, weights, n_chosen):
    values, labels, (train, test) = knn_fold(n_trained, n_chosen)
    scores = values / values[train].std(axis=0)
    expected = np.zeros(values.shape[1] - n_chosen, int)
    for window in test:
        squares = (scores[train] - scores[window]) ** 2
        for at, column in enumerate(squares[:, n_chosen:].T):
            distances = np.sqrt(squares[:, :n_chosen].sum(axis=1) + column)
            rows = distances.argsort()[:k]
            votes = np.bincount(labels[rows], None if weights == "uniform" else 1 / distances[rows])
            expected[at] += votes.argmax() == labels[window]
    low, high = knn_tally(values, labels, (train, test), n_chosen, n_neighbors=k, weights=weights)
    assert (low <= expected).all() and (expected <= high).all()
    assert (high - low).sum() <= 14  # 1% of the 1,400 predictions


@needs_numba
@pytest.mark.parametrize("n_chosen", [0, 1, 3])
@pytest.mark.parametrize("weights", ["uniform", "distance"])
@pytest.mark.filterwarnings("error::RuntimeWarning:actkit")
def test_the_kernel_doubts_the_same_ties_and_overflows_as_numpy(weights, n_chosen, monkeypatch):
    values, labels, fold = knn_fold(300, n_chosen)
    values[:, ::2] = (values[:, ::2] * 4).round()
    values[:, 6::4] += 1e-9 * np.arange(len(values))[:, None]  # near ties
    values[-1, 0], values[-2, -1], values[-3, -2] = 1e25, -1e45, 1e25
    compiled = knn_tally(values, labels, fold, n_chosen, weights=weights)
    monkeypatch.setattr(compiling, "IS_COMPILED", False)
    assert compiled.tolist() == knn_tally(values, labels, fold, n_chosen, weights=weights).tolist()
    assert (compiled[0] < compiled[1])[::2].all()
