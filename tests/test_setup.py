"""The product as a new user meets it: installed, run as the docs say, and opened on old files."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```sh\n(.*?)^```", re.MULTILINE | re.DOTALL)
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
    assert len(story.splitlines()) <= 32
    assert not mine.exists()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_the_commands_in_the_docs_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = "".join(BLOCK.findall(page.read_text()))
    assert run("bash", "-e", "-c", script, cwd=tmp_path, PATH=path, TMPDIR=str(tmp_path))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_in_the_docs_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
