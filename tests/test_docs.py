"""The docs' examples run, their links lead somewhere, and the reference is up to date."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer

import experiments
from experiments.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=\"([^\"]+)\")?\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def is_example(language, text):
    return language == "python" or (language == "toml" and "[truth]" in text)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(is_example(kind, text) for kind, _, text in blocks(page))],
    ids=lambda page: page.stem,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    """A block with a title is saved as that file. A page's Python blocks share their names."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        if language == "python":
            exec(compile(text, title or page.name, "exec"), names)
        elif is_example(language, text):
            Path("example.toml").write_text(text, encoding="utf-8")
            assert experiments.load("example.toml").study.check_inputs()


@each_page
def test_commands_and_their_options_exist(page):
    commands = typer.main.get_command(app).commands
    for _, _, text in blocks(page):
        for line in re.findall(r"^(?:\$ )?(?:\S*[/\\])?mse (\w.*)", text, re.MULTILINE):
            name, *words = shlex.split(line.rstrip("\\"), comments=True)
            options = {o for each in commands[name].params for o in each.opts + each.secondary_opts}
            assert {word.partition("=")[0] for word in words if word.startswith("--")} <= options


@each_page
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}
            assert anchor in slugs


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


@pytest.mark.parametrize("name", ["reference.md", "python.md"])
def test_the_reference_is_up_to_date(name):
    make = runpy.run_path(str(ROOT / "docs/make_reference.py"))["PAGES"][name]
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == make(), "make reference"
