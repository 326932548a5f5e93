"""What earlier releases wrote still opens. The files are simulated data; never write them again."""

import json
import shutil
from pathlib import Path

import pytest

import actkit

FORMATS = sorted(path for path in Path(__file__).parent.iterdir() if path.name.isdigit())
MODELS = [
    (folder, kind)
    for folder in FORMATS
    for kind in ("model", "actdetector", "nonwear")
    if (folder / f"{kind}.skops").exists()
]


@pytest.fixture(params=FORMATS, ids=lambda path: f"format {path.name}")
def released(request, tmp_path):
    folder = shutil.copytree(request.param, tmp_path / "released")
    expected = json.loads((folder / "expected.json").read_text())
    return folder, actkit.Corpus(folder / "corpus"), expected


def test_a_corpus_opens_whole_and_its_index_can_be_rebuilt(released):
    _, corpus, expected = released
    for _ in range(2):
        assert corpus.verify().ok and corpus.sessions()["simulated"].all()
        assert corpus.recordings()["content_hash"].tolist() == expected["content_hashes"]
        labels = corpus.labels()[["session", "activity", "start", "end"]].round(6)
        assert labels.to_numpy().tolist() == expected["labels"]
        assert corpus.windows(5, 20)["start"].values == pytest.approx(
            expected["window_starts"], abs=1e-5
        )
        (corpus.path / "index.sqlite").unlink()
        corpus.verify(repair=True)


@pytest.mark.parametrize("released", FORMATS[1:], indirect=True)
def test_edits_and_calibrations_are_as_they_were(released):
    _, corpus, expected = released
    assert corpus.edits()[["kind", "applied"]].to_numpy().tolist() == expected["edits"]
    assert corpus.recordings()["axes"].fillna("").tolist() == expected["axes"]
    means = [r.samples.read().values.mean() for s in corpus.load() for r in s.recordings]
    assert means == pytest.approx(expected["loaded_means"], abs=1e-4)
    name = corpus.sessions()["session"][0]
    for offset_s in (1, 0):  # each write derives the labels anew
        corpus.set_offset(name, "phone", offset_s)
    labels = corpus.labels()[["session", "activity", "start", "end"]].round(6)
    assert labels.to_numpy().tolist() == expected["labels"]


@pytest.mark.parametrize(("released", "kind"), MODELS, indirect=["released"])
def test_a_model_predicts_as_it_did(released, kind):
    folder, corpus, expected = released
    predicted = actkit.load_model(folder / f"{kind}.skops").predict(corpus)
    assert list(predicted["activity"] if kind == "model" else predicted) == expected[kind]
    if f"{kind}_confidence" in expected:  # which moves with the features long before a label does
        confidence = predicted["confidence"].dropna().tolist()
        assert confidence == pytest.approx(expected[f"{kind}_confidence"], abs=1e-4)
