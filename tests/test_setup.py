"""The product as a new user meets it: installed, run as the docs say, and opened on old files."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import click
import pytest

from kwhbank.cli import main

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```sh\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHOWN_OUTPUT = re.compile(r"^```\n\n```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
FENCED = re.compile(r"^ *```.*?```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run(*command, cwd, **environment):
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed_elsewhere_and_leaves_the_users_ledger(source, tmp_path):
    pip = sys.executable, "-m", "pip", "--quiet"
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", ROOT, cwd=tmp_path)
        [package] = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    run(*pip, "install", "--no-deps", "--target", "installed", package, cwd=tmp_path)

    # -S leaves out the path file through which the checkout itself is installed.
    path = os.pathsep.join([str(tmp_path / "installed"), sysconfig.get_path("purelib")])
    mine, script = tmp_path / "mine.db", tmp_path / "installed/bin/kwhbank"
    environment = {"PYTHONPATH": path, "KWHBANK_DATABASE": str(mine), "TMPDIR": str(tmp_path)}
    story = run(sys.executable, "-S", script, "demo", cwd=tmp_path, **environment)

    assert "1750.000 kWh = $58.21, paid $58.21, outstanding $0.00" in story
    assert "1550.000 kWh = $51.55, paid $58.21, outstanding -$6.66" in story
    assert len(story.splitlines()) <= 40
    assert not mine.exists()


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=name_of
)
def test_the_commands_in_the_docs_run_and_print_what_is_shown(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = "".join(BLOCK.findall(page.read_text()))
    output = run("bash", "-e", "-c", script, cwd=tmp_path, PATH=path, TMPDIR=str(tmp_path))

    assert output
    for shown in SHOWN_OUTPUT.findall(page.read_text()):
        assert shown in output


def prose(page):
    return FENCED.sub("", page.read_text())


def links(page):
    found = re.findall(r'\]\(([^)]+)\)|<img src="([^"]+)"', prose(page))
    return [link or image for link, image in found if not link.startswith("https://")]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_in_the_docs_lead_to_a_file_and_a_heading(page):
    assert [link for link in links(page) if not leads_somewhere(page, link)] == []


@pytest.mark.parametrize("index", [ROOT / "README.md", ROOT / "docs/README.md"], ids=name_of)
def test_every_page_is_in_the_index(index):
    listed = {(index.parent / link).resolve() for link in links(index)}
    assert [name_of(page) for page in PAGES if page.resolve() not in {index, *listed}] == []


@pytest.mark.parametrize("name", ["architecture.md", "extending.md"])
def test_the_source_paths_in_the_docs_exist(name):
    """A page gives a path from the root, from a package, or from the folder that it speaks of."""
    packages = ["domain/kwhbank_domain", "projections/kwhbank_projections", "services/kwhbank"]
    folders = [".", "domain", "projections", "services", *packages, f"{packages[0]}/account"]
    paths = re.findall(r"`([\w.]+/[\w./]*|\w+\.py)`", prose(ROOT / "docs" / name))

    assert len(paths) > 20
    assert [it for it in paths if not any((ROOT / each / it).exists() for each in folders)] == []


def commands(group=main):
    """Each command by its name, such as `tariffs add`."""
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield name, command
        if isinstance(command, click.Group):
            yield from ((f"{name} {inner}", each) for inner, each in commands(command))


def options(command):
    return {"--help", *(name for each in command.params for name in each.opts)}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_commands_and_options_in_the_docs_exist(page):
    known = dict(commands())
    calls = re.findall(r"(?:^ *|`|\$\(|\| )kwhbank ([a-z][^`|#\n]*)", code(page), re.MULTILINE)
    for words in map(str.split, calls):
        command = known.get(" ".join(words[:2])) or known[words[0]]
        assert {word for word in words if word.startswith("--")} <= options(command), words

    alone = set(re.findall(r"`(--[a-z-]+)", prose(page)))
    assert alone - {name for each in known.values() for name in options(each)} == set()


def code(page):
    """The page's shell blocks and quoted words."""
    blocks = re.findall(r"```(?:ba)?sh\n(.*?)```", page.read_text(), re.DOTALL)
    return "\n".join([*blocks, *re.findall(r"`[^`]+`", prose(page))])


def test_every_command_is_in_the_docs_and_every_option_has_help():
    page = (ROOT / "docs/commands.md").read_text()
    known = dict(commands())
    assert [it for it in known if not re.search(rf"`{it.split()[0]}[ `]", page)] == []
    for name, command in known.items():
        given = [each for each in command.params if isinstance(each, click.Option)]
        assert [each.opts for each in given if not each.help] == [], name
