"""Every download here is from a server that the test starts on loopback."""

import hashlib
import io
import json
import os
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import actkit
from actkit.datasets import fetch
from actkit.datasets._fetch import listed_files
from actkit.readers._datasets._manifest import public_manifests

TABLE = "time,x,y,z\n" + "".join(f"{n / 50},0.1,0.2,9.8\n" for n in range(100))
CHECKSUM = hashlib.sha256(TABLE.encode()).hexdigest()


@pytest.fixture
def server(tmp_path, monkeypatch):
    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            server.asked.append(self.path)

        def do_GET(self):
            if not server.faults:
                return super().do_GET()
            status, body = server.faults.pop(0)
            self.send_response(status)  # with no length, so a cut looks like the end
            self.end_headers()
            return self.wfile.write(body)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("actkit.datasets._download._RETRY_PAUSES_S", (0, 0, 0))
    folder = tmp_path / "served"
    (folder / "ann").mkdir(parents=True)
    (folder / "ann/slow walk.csv").write_bytes(TABLE.encode())
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.url, server.folder = f"http://127.0.0.1:{server.server_port}/", folder
        server.asked, server.faults = [], []
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def manifest(server, tmp_path):
    def write(*files):
        (tmp_path / "study.toml").write_text(
            'path = "{subject}/{activity}.csv"\ncitation = "Cite this."\n'
            f'[download]\nurl = "{server.url}"\nfiles = {json.dumps(files)}'
        )
        return tmp_path / "study.toml"

    return write


def test_a_file_is_fetched_once_checked_and_ingested(server, manifest, cli, corpus, tmp_path):
    path = manifest(f"ann/slow walk.csv {CHECKSUM}")
    status, output, _ = cli("fetch", path, "--raw", tmp_path / "raw", "--corpus", corpus.path)
    assert status == 0
    assert "Cite this." in output
    assert corpus.labels()[["dataset", "activity"]].to_numpy().tolist() == [["study", "slow-walk"]]
    assert (fetch(path, tmp_path / "raw") / "ann/slow walk.csv").read_text() == TABLE
    assert server.asked == ["/ann/slow%20walk.csv"]


def test_a_wrong_checksum_keeps_nothing(manifest, tmp_path):
    with pytest.raises(actkit.InputError, match="does not have the checksum expected"):
        fetch(manifest(f"ann/slow walk.csv {'0' * 64}"), tmp_path / "raw")
    assert not [path for path in (tmp_path / "raw").rglob("*") if path.is_file()]


def test_a_broken_download_is_hidden_and_goes_on_later(server, manifest, cli, tmp_path):
    path = manifest("ann/slow walk.csv", "ann/run.csv")
    status, _, error = cli("fetch", path, "--raw", tmp_path / "raw")
    assert (status, error.count("\n")) == (1, 1)
    assert "404" in error
    assert not (tmp_path / "raw/study").exists()
    (server.folder / "ann/run.csv").write_text(TABLE)
    assert len(list(fetch(path, tmp_path / "raw").rglob("*.csv"))) == 2
    assert server.asked.count("/ann/slow%20walk.csv") == 1


def test_a_file_that_the_user_changed_is_not_overwritten(manifest, tmp_path):
    path = manifest(f"ann/slow walk.csv {CHECKSUM}")
    (file := fetch(path, tmp_path / "raw") / "ann/slow walk.csv").write_text("mine")
    with pytest.raises(actkit.InputError, match="differs from the published file"):
        fetch(path, tmp_path / "raw")
    assert file.read_text() == "mine"


def zipped(name, data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(name, data)
    return buffer.getvalue()


def test_a_busy_server_and_a_cut_zip_are_tried_again(server, manifest, tmp_path):
    whole = zipped("inner.zip", zipped("ann/walk.csv", TABLE))
    (server.folder / "data.zip").write_bytes(whole)
    server.faults = [(503, b""), (200, whole[:500]), (200, whole[:-30])]
    assert (fetch(manifest("data.zip"), tmp_path / "raw") / "data.zip").read_bytes() == whole
    assert len(server.asked) == 4


def test_a_zip_that_stays_cut_off_is_not_kept(server, manifest, tmp_path):
    (server.folder / "data.zip").write_bytes(zipped("ann/walk.csv", TABLE)[:-10])
    with pytest.raises(actkit.InputError, match=r"data\.zip: is cut off"):
        fetch(manifest("data.zip"), tmp_path / "raw")
    assert not [path for path in (tmp_path / "raw").rglob("*") if path.is_file()]


def test_a_download_is_as_readable_as_any_new_file(manifest, tmp_path):
    before = os.umask(0o022)
    try:
        folder = fetch(manifest("ann/slow walk.csv"), tmp_path / "raw")
    finally:
        os.umask(before)
    assert {path.stat().st_mode & 0o777 for path in folder.rglob("*")} == {0o755, 0o644}


def test_the_dissertation_brings_its_still_pair(server, cli, corpus, tmp_path, monkeypatch):
    names = {
        "dissertation": "20150214201250-phone-George-Walking.dat",
        "dissertation-still": "archive/20150209105135-wear-George-Other.dat",
    }
    for dataset, name in names.items():
        monkeypatch.setitem(public_manifests()[dataset].download, "files", [name])
    time_ns = [n * 20_000_000 for n in range(100)]
    actkit.write_dat(server.folder / names["dissertation"], time_ns, [[1, 2, 9.5]] * 100)
    with pytest.warns(actkit.ActkitWarning, match="dissertation-still.* 404"):
        assert fetch("dissertation", tmp_path / "raw", url=server.url).name == "dissertation"
    (server.folder / "archive").mkdir()
    actkit.write_dat(server.folder / names["dissertation-still"], time_ns, [[0, 0, 9.7]] * 100)
    options = ["--raw", tmp_path / "raw", "--url", server.url, "--corpus", corpus.path]
    assert cli("fetch", "dissertation", *options)[0] == 0
    assert corpus.recordings()[["dataset", "device"]].to_numpy().tolist() == [
        ["dissertation", "phone"],
        ["dissertation-still", "watch"],
    ]


def test_a_web_page_is_not_taken_for_data(server, manifest, tmp_path):
    (server.folder / "data.zip").write_text("<!DOCTYPE html><p>Please sign in")
    with pytest.raises(actkit.InputError, match="a web page"):
        fetch(manifest("data.zip"), tmp_path / "raw")


@pytest.mark.parametrize("name", ["../out.csv", "ann/../../out.csv", "..\\out.csv"])
def test_a_listed_file_cannot_leave_its_folder(server, manifest, tmp_path, name):
    with pytest.raises(actkit.InputError, match="outside its folder"):
        fetch(manifest(name), tmp_path / "raw")
    assert not server.asked


def test_a_public_set_comes_from_a_mirror_and_is_built(server, corpus, tmp_path, monkeypatch):
    monkeypatch.delenv("ACTKIT_DATA", raising=False)
    rows = "".join(f"1600,A,{n * 50_000_000},1,2,9.5;\n" for n in range(40))
    with zipfile.ZipFile(tmp_path / "wisdm-dataset.zip", "w") as inner:
        inner.writestr("wisdm-dataset/raw/phone/accel/data_1600_accel_phone.txt", rows)
    (name,) = listed_files(public_manifests()["wisdm"])
    with zipfile.ZipFile(server.folder / name, "w") as outer:
        outer.write(inner.filename, "wisdm-dataset.zip")
    with pytest.raises(actkit.InputError, match="checksum"):
        fetch("wisdm", tmp_path / "raw", url=server.url)
    monkeypatch.setitem(public_manifests()["wisdm"].download, "files", [name])
    fetch("wisdm", tmp_path / "raw", url=server.url)
    assert actkit.datasets.build(corpus, raw=tmp_path / "raw").datasets["wisdm"].added == 1


def test_without_a_name_the_sets_are_listed(cli):
    assert [row["dataset"] for row in json.loads(cli("fetch", "--json")[1])] == [
        *public_manifests()
    ]
    status, _, error = cli("fetch", "wisdom")
    assert status == 2
    assert "Did you mean 'wisdm'" in error


@pytest.mark.parametrize("name", ["dissertation", "sp-sw-har"])
def test_pinned_checksums_are_those_of_the_real_files(real_data, name):
    pinned = {path: sha for path, sha in listed_files(public_manifests()[name]).items() if sha}
    with zipfile.ZipFile(real_data(f"{name}.zip")) as archive:
        real = {
            member.removeprefix("DATA/"): hashlib.sha256(archive.read(member)).hexdigest()
            for member in archive.namelist()
        }
    assert pinned == real
