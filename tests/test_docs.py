"""The examples in the README and the manual run, and the manual lists what there is."""

import re
import shutil
from contextlib import chdir
from pathlib import Path

import pytest

import actkit
from actkit.cli._app import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FIRST_PAGE = ROOT / "docs/index.md"


def examples(page, language="python"):
    text = page.read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def name(page):
    return str(page.relative_to(ROOT))


def run(page):
    namespace = {"__name__": "__main__"}
    for number, example in enumerate(examples(page), 1):
        exec(compile(example, f"{name(page)}, example {number}", "exec"), namespace)


def corpora(page):
    return set(re.findall(r'Corpus\("([^"]+)"\)', "".join(examples(page))))


@pytest.fixture(scope="module")
def after_the_first_page(tmp_path_factory):
    """What a reader has who ran the page that builds the example corpus, and nothing else."""
    with chdir(tmp_path_factory.mktemp("docs")):
        run(FIRST_PAGE)
        return Path.cwd()


@pytest.mark.filterwarnings("ignore::actkit.ActkitWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if examples(p) and p != FIRST_PAGE], ids=name)
def test_examples_run(page, after_the_first_page, tmp_path, monkeypatch):
    if page.name == "network.md":
        pytest.importorskip("torch")
    monkeypatch.delenv("ACTKIT_DATA", raising=False)
    monkeypatch.setattr(
        actkit.features._registry._SETS, "_entries", dict(actkit.features._registry._SETS)
    )
    monkeypatch.chdir(tmp_path)
    # A page starts in an empty folder, unless it sends the reader to build the example corpus.
    follows_on = "index.md#the-example-corpus" in page.read_text("utf-8")
    if follows_on:
        shutil.copytree(after_the_first_page, tmp_path, dirs_exist_ok=True)
    run(page)
    assert not Path("datasets").exists(), "an example wrote where the user's main corpus is"
    assert [path for path in corpora(page) if actkit.Corpus(path).sessions().empty] == []
    if follows_on:  # so that the pages work in any order
        before = actkit.Corpus(after_the_first_page / "example-corpus")
        after = actkit.Corpus("example-corpus")
        assert after.labels().equals(before.labels())
        assert after.sessions().equals(before.sessions())


def test_no_two_pages_build_the_same_corpus():
    built = [path for page in PAGES for path in corpora(page) - {"example-corpus"}]
    assert len(built) == len(set(built)) > 0


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_no_shell_example_writes_into_the_main_corpus(page):
    lines = "".join(examples(page, "sh")).splitlines()
    writing = [line for line in lines if re.match(r"actkit (ingest|build|annotate)\b", line)]
    assert [line for line in writing if not re.search(r"--corpus (?!datasets/)", line)] == []


def test_the_first_tutorial_s_commands_give_what_it_says(cli, tmp_path, monkeypatch):
    page = ROOT / "docs/tutorials/diary.md"
    monkeypatch.chdir(tmp_path)
    exec(examples(page)[0], {})
    inspected, written = (cli(*command.split()[1:]) for command in examples(page, "sh"))
    assert inspected[0] == written[0] == 0
    assert set(examples(page, "text")[0].splitlines()) <= set(inspected[1].splitlines())
    assert "SIMULATED" in Path("diary/s01.html").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_lists_every_public_name_and_command():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    public = {name: getattr(actkit, name) for name in actkit.__all__}
    for module in [value for value in public.values() if hasattr(value, "__all__")]:
        public |= {name: getattr(module, name) for name in module.__all__}
    assert [name for name in public if not re.search(rf"[`.]{name}\b", reference)] == []
    assert [name for name, value in public.items() if callable(value) and not value.__doc__] == []
    commands = (ROOT / "docs/commands.md").read_text("utf-8")
    assert [name for name in COMMANDS if f"actkit {name}" not in commands] == []
