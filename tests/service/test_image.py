"""Build deploy/Dockerfile with buildah, which needs no container engine, and run what it makes.

The base image is a bare Debian with Python. Its packages and the wheels come through this
machine's own apt and pip settings.
"""

import json
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import httpx
import psutil
import pytest

from tests.service.harness import PATIENCE_SECONDS, Service, eventually
from tests.support import messages as m
from tests.support.needs import missing

ROOT = Path(__file__).parents[2]
USER = 10001

pytestmark = pytest.mark.slow


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout.strip()


def debian_with_python(folder):
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    wanted = ["Origin: Debian", f"Codename: {suite}"]
    mirrors = output("apt-get", "indextargets", "--format", "$(REPO_URI)", *wanted).split()
    if not mirrors:
        missing("apt knows no Debian mirror: run `apt-get update`")
    output("debootstrap", "--variant=minbase", "--include=python3-venv", suite, folder, mirrors[0])
    return folder


def wheels(folder):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = project["project"]["dependencies"] + project["build-system"]["requires"]
    pinned = ["--constraint", ROOT / "constraints.txt"]
    output(sys.executable, "-m", "pip", "wheel", *pinned, "--wheel-dir", folder, *needed)
    return folder


@pytest.fixture(scope="module")
def in_image():
    """The words that run the image's entry point in one container, as the image's own user."""
    if not (shutil.which("buildah") and shutil.which("debootstrap") and os.geteuid() == 0):
        missing("building the image needs root, buildah and debootstrap")
    with tempfile.TemporaryDirectory(prefix="kwhbank-image-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        buildah = ["buildah", "--storage-driver=vfs"]
        buildah += [f"--root={folder}/images", f"--runroot={folder}/run"]
        base = output(*buildah, "from", "scratch")
        output(*buildah, "add", base, debian_with_python(folder / "debian"), "/")
        output(*buildah, "commit", "--rm", base, "localhost/base")
        output(
            *[*buildah, "build", "--isolation=chroot", "--pull-never", "--tag=localhost/kwhbank"],
            *[
                "--build-arg=BASE=localhost/base",
                f"--volume={wheels(folder / 'wheels')}:/wheels:ro",
            ],
            *["--build-arg=PIP_NO_INDEX=1", "--build-arg=PIP_FIND_LINKS=/wheels"],
            *["--file", ROOT / "deploy/Dockerfile", ROOT],
        )
        container = output(*buildah, "from", "--pull-never", "localhost/kwhbank")
        config = json.loads(output(*buildah, "inspect", container))["OCIv1"]["config"]
        yield [*buildah, "run", "--isolation=chroot", container, "--", *config["Entrypoint"]]


def test_the_demo_runs_in_the_image(in_image):
    assert "Try next" in output(*in_image, "demo")


def test_the_image_serves_as_its_own_user_and_keeps_its_ledger_in_its_volume(in_image, tmp_path):
    token = output(*in_image, "tokens", "create", "meters", "--role=admin").split()[0]
    service = Service(tmp_path / "serve.log", [*in_image, "serve", "--port=0"], {})
    try:
        eventually(service.ready)
        server = psutil.Process(service.process.pid).children(recursive=True)[-1]
        assert (server.uids().effective, server.gids().effective) == (USER, USER)
        httpx.post(
            f"{service.url}/v1/messages",
            json=[m.rate(), m.opened(), m.read("2025-01", 500, 800)],
            headers={"Authorization": f"Bearer {token}"},
            trust_env=False,
        ).raise_for_status()
        eventually(lambda: "300.000" in output(*in_image, "balances", "--format=csv"))
        server.send_signal(signal.SIGTERM)
        assert service.process.wait(PATIENCE_SECONDS) == 0
    finally:
        service.kill()
