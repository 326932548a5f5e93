"""Kheirkhahan and others (2017): whether a watch is on a wrist, in a bag or lying still."""

import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

from actkit import plot
from actkit._base.parallel import parallel_map
from actkit.detectors import (
    EPOCH_S,
    NON_WEAR,
    WEAR,
    WEAR_CLASSES,
    WEAR_FEATURES,
    NonWearDetector,
    WearTimeline,
    feature_values,
    sensors_on,
    worn_only,
)
from actkit.learn import make_classifier
from actkit.studies._data import Setup
from actkit.studies._nonwear import _figures as figures
from actkit.studies._nonwear import _paper as paper
from actkit.studies._nonwear._folds import EITHER, GroupedEpochs, holdout_groups
from actkit.studies._report import Report

_VOTES = {"no vote": None, "minute": "minute", "centred": "centred", "causal": "causal"}
_WORN_DATASETS = ("wisdm", "selfback", "dissertation")
_QUIET = ("sitting", "standing", "typing", "computer-use", "walking")
_PAPER_RECALL, _PAPER_VOTING_POINTS = 0.95, 2.5  # the figures in two of the paper's claims
_MAX_FALSE_PULSE_SHARE = 0.5  # with a pulse in most epochs off the wrist, that claim is untestable
_E4_DEPARTURES = (
    "The data is an Empatica E4's, at 32 Hz and resampled to 10 Hz, from students sitting exams.",
    "Its labels are model-labelled, by rule: wear by skin conductance, and the rest split into "
    "in-bag and non-wear by the accelerometer, so only wear against off-wrist is an independent "
    "test.",
    "The E4 reports a pulse off the wrist too, so its pulse is no sign of wear.",
)


def run(setup: Setup) -> Report:
    """Repeat Tables I and II, the trees and the battery saver."""
    data = setup.pick(
        "e4-wear", devices="watch", classes=WEAR_CLASSES, any_device=True, any_activities=False
    )
    sessions = setup.corpus.load(**data.filters, device=data.devices)
    unit, groups = holdout_groups(sessions)
    has_pulse = "hr" in data.sensors
    table = NonWearDetector(pulse=has_pulse).epochs(sessions)
    epochs = GroupedEpochs(
        sessions, table, table.index.get_level_values("session").map(groups).to_numpy()
    )
    departures = [
        *(_E4_DEPARTURES if unit == "exam" else ()),
        f"Each {unit} is held out whole; the paper leaves out single epochs.",
    ]
    report = Report(setup, data, paper.TITLE, paper.CITATION, departures=departures)

    report.section("Features")
    report.table(
        "table-1",
        "Table I: the features of 15 s epochs, as mean (SD)",
        _describe(epochs),
        published=paper.TABLE_I,
        note="mvm and sdvm are in m/s², mangle and sdangle in degrees, and df in Hz.",
    )
    n_trees = 50 if setup.quick else 1000
    models = {
        "LDA": LinearDiscriminantAnalysis(),
        "kNN": make_pipeline(MinMaxScaler(), KNeighborsClassifier(5)),
        "SVM": make_classifier("svm-linear", setup.seed),
        "Random forest": RandomForestClassifier(n_trees, max_features=2, random_state=setup.seed),
        "Decision tree": NonWearDetector(),
        "Decision tree, any of the seven": NonWearDetector(features=list(WEAR_FEATURES)),
        **({"Decision tree HR": NonWearDetector(pulse=True)} if has_pulse else {}),
    }
    fits = parallel_map(epochs.held_out, models.values(), workers=setup.workers, label="Fitting")
    predicted = dict(zip(models, fits, strict=True))
    _classifiers(report, epochs, predicted, n_trees)
    _voting(report, epochs, predicted, unit)
    timeline = _trees(report, epochs, groups, has_pulse)
    _battery(report, timeline)
    _default_rule(report, setup, epochs)
    return report


def _describe(epochs: GroupedEpochs) -> pd.DataFrame:
    values, labels = feature_values(epochs.table, list(WEAR_FEATURES)), epochs.labels
    columns = {}
    for name in (name for name in WEAR_CLASSES if name in labels):
        own = values[labels == name]
        share = 100 * len(own) / (labels != "").sum()
        spreads = (f"{column.mean():.2f} ({column.std():.2f})" for column in own.T)
        columns[name] = [f"{len(own):,}", f"{len(own) * EPOCH_S / 60:,.0f} ({share:.0f})", *spreads]
    return pd.DataFrame(columns, index=paper.TABLE_I.index.rename("feature"))


def _classifiers(
    report: Report, epochs: GroupedEpochs, predicted: dict[str, np.ndarray], n_trees: int
) -> None:
    rows = {
        name: epochs.scores(predicted[name]) for name in paper.TABLE_II.index if name in predicted
    }
    rows["Decision tree MV"] = epochs.scores(predicted["Decision tree"], "centred")
    ours = pd.DataFrame(rows).T.rename_axis("classifier")
    report.section("Classifiers")
    report.table(
        "table-2",
        "Table II: recall of each class",
        ours,
        published=paper.TABLE_II,
        formats=".1%",
        note="The trees have two levels and split on sdangle and sdvm, as the paper's does; the "
        "others use all seven features. HR adds the pulse flag, and MV the centred vote.",
        departures=f"The forest has {n_trees:,} trees, not 100,000, and the SVM sees z-scores.",
    )
    recalls = ours[list(WEAR_CLASSES)]
    bars = plot.bars(recalls, published=paper.TABLE_II, ylabel="Recall")
    report.figure("table-2", "Recall of each class, beside the paper's.", bars)
    tree, voted = ours.loc["Decision tree"], ours.loc["Decision tree MV"]
    report.value("wear_against_off_wrist", voted[EITHER])
    report.claim(
        "The tree with voting finds over 95% of both wear and non-wear.",
        min(voted[WEAR], voted[NON_WEAR]) > _PAPER_RECALL,
        f"It finds {voted[WEAR]:.1%} of wear and {voted[NON_WEAR]:.1%} of non-wear. "
        f"Wear against off-wrist, bags included, is {voted[EITHER]:.1%}.",
    )
    gains = (voted - tree)[list(WEAR_CLASSES)].dropna() * 100
    report.claim(
        "Voting adds more than 2.5 points to every class.",
        (gains > _PAPER_VOTING_POINTS).all(),
        f"Points gained: {', '.join(f'{name} {gain:+.1f}' for name, gain in gains.items())}.",
    )
    claim = "A sensed pulse tells wear from the rest perfectly."
    if "Decision tree HR" not in predicted:
        report.claim(claim, None, "The data has no heart rate.")
        return
    is_off = ~np.isin(epochs.labels, [WEAR, ""])
    sensed = feature_values(epochs.table, ["pulse"])[is_off].mean()
    report.claim(
        claim,
        None if sensed > _MAX_FALSE_PULSE_SHARE else ours.loc["Decision tree HR", EITHER] == 1,
        f"This device reports a pulse in {sensed:.1%} of the epochs off the wrist.",
    )


def _voting(
    report: Report, epochs: GroupedEpochs, predicted: dict[str, np.ndarray], unit: str
) -> None:
    report.section(
        "Voting",
        "Votes are taken over each whole recording, unlabelled epochs included; only labelled "
        "epochs are scored. Minute: the four epochs of each minute. Centred: the epoch and four "
        "on each side. Causal: the epoch and the eight before it.",
    )
    names = ["Decision tree", "Decision tree, any of the seven", "Random forest"]
    by_vote = {
        heading: {name: epochs.scores(predicted[name], vote)[EITHER] for name in names}
        for heading, vote in _VOTES.items()
    }
    ours = pd.DataFrame(by_vote).rename_axis("classifier")
    report.table("voting", "Wear against off-wrist, by vote", ours, formats=".1%")
    by_group = {
        group: epochs.scores(predicted["Decision tree"], "centred", epochs.groups == group)
        for group in dict.fromkeys(epochs.groups)
    }
    ours = pd.DataFrame(by_group).T.rename_axis(f"held-out {unit}")
    report.table("groups", f"The tree with the centred vote, by {unit}", ours, formats=".1%")


def _trees(
    report: Report, epochs: GroupedEpochs, groups: dict[str, str], pulse: bool
) -> WearTimeline:
    """Report the fitted rules, and give the held-out trees' timeline with each epoch's label."""
    whole, held_out = NonWearDetector().fit(epochs.table), dict(epochs.trees(NonWearDetector()))
    trees = {"all the data": whole}
    if pulse:
        trees["all the data, with the pulse flag"] = NonWearDetector(pulse=True).fit(epochs.table)
    trees |= {f"all but {group}": tree for group, tree in held_out.items()}
    rules = pd.Series({name: repr(tree.rule).replace("\n", "; ") for name, tree in trees.items()})
    report.section("The trees")
    report.table(
        "trees",
        "Figure 2: the fitted trees, as rules",
        rules.rename_axis("fitted to").to_frame("rule"),
        note="The paper's text gives its trees' features, but not their thresholds.",
    )
    shown = {"Fitted to all the data": whole, "The default rule": NonWearDetector()}
    caption = "Labelled epochs over the regions of each rule. Those beyond an axis lie at its edge."
    report.figure("trees", caption, figures.regions(epochs.table, shown))
    names = epochs.table.index.unique("session")
    parts = [held_out[groups[s.name]].detect(s).epochs for s in epochs.sessions if s.name in names]
    rows = pd.concat(parts, ignore_index=True).assign(label=epochs.labels)
    first = figures.labels_and_detections(rows[rows["session"] == names[0]])
    report.figure("timeline", f"The first session, {names[0]}, while held out.", first)
    return WearTimeline(rows)


def _battery(report: Report, timeline: WearTimeline) -> None:
    report.section(
        "The battery saver",
        "The sensors run for one minute. Unless its vote is for wear, they then sleep for a gap. "
        "This is replayed over the recordings with the held-out trees. No battery was measured: "
        "the time that the sensors are on is an estimate of their share of the energy.",
    )
    rows = timeline.epochs
    saved = timeline.battery_saver(worn=rows["label"] == WEAR)
    saved = saved.rename(columns=lambda name: name.replace("_", " ")).set_index("gap minutes")
    formats = {**dict.fromkeys(saved, ",.1f"), "saved share": ".1%"}
    title = "Sensor time saved and worn time lost (estimate)"
    report.table("battery", title, saved, formats=formats, note="Worn time is by the labels.")
    lying = rows["unvoted"][rows["label"] == NON_WEAR]
    if lying.empty:
        return
    per_hour = round(3600 / EPOCH_S)
    night, hours = np.resize(lying.to_numpy(), 8 * per_hour), np.arange(9)
    on_minutes = {}
    for name, gap_s in {"always on": 0, "5 min gap": 300, "60 min gap": 3600}.items():
        is_on = sensors_on(np.arange(len(night)) * EPOCH_S, night, gap_s)
        on_minutes[name] = np.append(0, is_on.cumsum())[hours * per_hour] * EPOCH_S / 60
    curves = pd.DataFrame(on_minutes, index=pd.Index(hours, name="Hours not worn"))
    report.figure(
        "battery",
        "Figure 3, as an estimate: the non-wear epochs laid end to end for eight hours.",
        plot.curves(curves, ylabel="Sensors on (min, estimate)", percent=False),
    )
    short, long = (curves[f"{gap} min gap"].iloc[-1] for gap in (5, 60))
    report.claim(
        "Sleeping while not worn saves as much as 50% of the battery.",
        None,
        f"No battery was measured. In eight hours of non-wear the sensors would run for "
        f"{short:.0f} minutes with 5-minute gaps, and {long:.0f} with 60-minute gaps.",
    )


def _default_rule(report: Report, setup: Setup, epochs: GroupedEpochs) -> None:
    detector = NonWearDetector()
    report.section(
        "The default rule",
        "An unfitted detector, and so actkit wear, uses this rule with the centred vote: "
        + repr(detector.rule).replace("\n", "; ")
        + ". It was fitted to e4-wear and WISDM's watch, so its scores on those are not held out.",
    )
    unvoted = NonWearDetector(vote=None).predict(epochs.table)
    ours = epochs.scores(unvoted, "centred").to_frame("default rule").T.rename_axis("rule")
    report.table("default-rule", "Recall of the default rule", ours, formats=".1%")
    recordings = setup.corpus.recordings().query("device == 'watch' and sensor == 'acc'")
    names = [name for name in _WORN_DATASETS if name in set(recordings["dataset"])]
    if setup.quick or not names:
        return
    rows = {}
    for name in names:
        sessions = setup.corpus.load(dataset=name, device="watch", sensor="acc")
        table = detector.epochs(sessions).dropna()
        found = pd.Series(detector.predict(table), table.index.get_level_values("activity"))
        for activity in ("all", *(quiet for quiet in _QUIET if quiet in found.index)):
            own = found if activity == "all" else found[[activity]]
            rows[name, activity] = {
                "epochs": len(own),
                **{c: (own == c).mean() for c in WEAR_CLASSES},
            }
        n_runs = sum(len(worn_only(s, strict=True).excluded) - len(s.excluded) for s in sessions)
        report.value(f"long_still_runs_in_{name}", n_runs)
    report.table(
        "other-watches",
        "What the default rule says of watches that were worn throughout",
        pd.DataFrame.from_dict(rows, orient="index").rename_axis(["data set", "activity"]),
        formats=".1%",
        data=", ".join(names),
    )
