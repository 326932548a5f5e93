import numpy as np
import pandas as pd
import pytest

from actkit import ActkitWarning, DataError, LeakageWarning, UsageError
from actkit.learn._splits import make_folds, shuffled_like
from actkit.learn._tables import groups_of


def level(table, name):
    return table.index.get_level_values(name).to_numpy()


@pytest.mark.parametrize("n_folds", [None, 3])
@pytest.mark.parametrize("split", ["subject", "session", "personal", "shuffle"])
@pytest.mark.filterwarnings("ignore::actkit.LeakageWarning")
def test_each_row_is_tested_once_and_never_trained_on_then(make_table, split, n_folds):
    table = make_table(n_sessions=2).sample(frac=1, random_state=0)
    folds = make_folds(table, split, n_folds).folds
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(table)))
    unit = {"personal": "session"}.get(split, split)
    names = np.arange(len(table)) if split == "shuffle" else level(table, unit)
    assert not any(set(names[train]) & set(names[test]) for train, test in folds)


def test_the_default_is_subjects_or_else_sessions(make_table):
    assert make_folds(make_table()).split == "subject"
    assert make_folds(make_table(n_subjects=1, n_sessions=2)).split == "session"


def test_groups_are_numbered_in_order_and_kept_apart_by_data_set(table, with_levels):
    table = with_levels(table.iloc[:5], dataset=list("baaab"), subject=[1, 10, 2, None, 1])
    assert groups_of(table, "subject").tolist() == [3, 1, 0, 2, 3]


def test_fewer_folds_each_keep_every_activity_in_training(make_table):
    table = make_table(n_subjects=1, n_sessions=2)
    for seed in range(5):
        folds = make_folds(table, "session", 2, seed).folds
        assert [set(level(table, "activity")[train]) for train, _ in folds] == [set("abc")] * 2


def test_a_personal_fold_has_one_subject_and_no_overlapping_window(table):
    table.attrs["length_s"] = 25  # windows start every 10 s
    subjects, sessions, starts = (level(table, name) for name in ("subject", "session", "start"))
    for train, test in make_folds(table, "personal").folds:
        assert len({*subjects[train], *subjects[test]}) == 1
        apart = np.abs(starts[train, None] - starts[test])[sessions[train, None] == sessions[test]]
        assert apart.min() == 30


def test_shuffling_warns_and_follows_the_seed(table):
    with pytest.warns(LeakageWarning, match="leaks") as caught:
        tested = [make_folds(table, "shuffle", seed=s).folds[0][1].tolist() for s in (0, 0, 1)]
    assert tested[0] == tested[1] != tested[2]
    assert caught[0].filename == __file__


def test_the_shuffled_counterpart_of_a_personal_split_stays_within_subjects(table):
    for fold in shuffled_like(make_folds(table, "personal"), None, 0).folds:
        assert len(set(level(table, "subject")[np.concatenate(fold)])) == 1


def test_an_activity_of_one_group_is_left_out_and_named(table, with_levels):
    is_rare = level(table, "session") == "s1-c-0"
    table = with_levels(table, activity=np.where(is_rare, "juggling", level(table, "activity")))
    with pytest.warns(ActkitWarning, match="only one subject has each: juggling"):
        made = make_folds(table)
    assert made.left_out == ["juggling"]
    assert made.table.equals(table[~is_rare])


def test_splits_that_cannot_be_made(make_table):
    with pytest.raises(DataError, match="two or more subjects; try split='session'"):
        make_folds(make_table(n_subjects=1), "subject")
    with pytest.raises(DataError, match="these have only one: a, b, c"):
        make_folds(make_table(n_subjects=1))
    with pytest.raises(UsageError, match="Did you mean 'subject'"):
        make_folds(make_table(), "subjects")
    with pytest.raises(UsageError, match="folds must be"):
        make_folds(make_table(), n_folds=1)


def test_a_whole_data_set_is_held_out(make_table, with_levels):
    table = make_table(n_subjects=6, activities="abcd")
    levels = table.index.to_frame(index=False)
    datasets = "d" + (levels["subject"].str[1].astype(int) // 2).astype(str)
    is_kept = (levels["activity"] != "d") | (datasets == "d0")
    is_kept &= (levels["activity"] != "c") | (datasets != "d2")
    table = with_levels(table, dataset=datasets)[is_kept.to_numpy()]
    with pytest.warns(UserWarning, match=r"only one dataset has each: d \[") as caught:
        made = make_folds(table, "dataset")
    assert len(caught) == 1
    names = made.table.index.get_level_values("dataset")
    assert [set(names[test]) for _, test in made.folds] == [{"d0"}, {"d1"}, {"d2"}]
    assert all(len(train) + len(test) == len(names) for train, test in made.folds)
    with pytest.raises(DataError, match="two or more datasets; try split='subject'"):
        make_folds(make_table(), "dataset")


def test_a_models_tables_hold_out_the_same_subjects(make_table):
    from actkit.models._examples import _on_same_folds

    def tested(made):
        subjects = made.table.index.get_level_values("subject")
        assert all(set(subjects[a]).isdisjoint(subjects[b]) for a, b in made.folds)
        return [set(subjects[test]) for _, test in made.folds]

    first = make_folds(make_table(6), "subject", 3)
    other = make_folds(make_table(6, n_windows=5), "subject", 3, seed=1)
    assert tested(other) != tested(first) == tested(_on_same_folds(other, first))
    fewer = make_folds(make_table(5), "subject", 3)
    assert _on_same_folds(fewer, first) is fewer


def test_the_two_copies_of_selfback_share_their_folds():
    owners = [("selfback", "026"), ("selfback-more", "026"), ("selfback-more", "027")]
    rows = [(*owner, "walk", 0.0, "walking") for owner in [*owners, ("wisdm", "026")]]
    names = ["dataset", "subject", "session", "start", "activity"]
    table = pd.DataFrame({"x": 0.0}, pd.MultiIndex.from_tuples(rows, names=names))
    assert groups_of(table, "subject").tolist() == [0, 0, 1, 2]
    assert groups_of(table, "dataset").tolist() == [0, 0, 0, 1]
    assert groups_of(table, "session").tolist() == [0, 1, 2, 3]
