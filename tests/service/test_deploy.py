"""deploy/ agrees with the code. Nothing here starts a container."""

import json
import re
import tomllib
from pathlib import Path

import pytest
import yaml

from kwhbank.cli import main
from kwhbank.cli.serve import ROLES
from kwhbank.runtime.stopping import GRACE_SECONDS

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
COMPOSE = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
KUSTOMIZATION = yaml.safe_load((ROOT / "deploy/kubernetes/kustomization.yaml").read_text())
PODS = [
    each["spec"]["template"]["spec"]
    for name in KUSTOMIZATION["resources"]
    for each in yaml.safe_load_all((ROOT / "deploy/kubernetes" / name).read_text())
    if "template" in each["spec"]
]


def parsed(command):
    name, *arguments = command
    return main.get_command(None, name).make_context(name, arguments).params


@pytest.mark.parametrize(
    "commands",
    [
        [each["command"] for each in COMPOSE["services"].values() if "build" in each],
        [pod["containers"][0]["args"] for pod in PODS],
    ],
    ids=["compose", "kubernetes"],
)
def test_every_command_is_real_and_every_role_is_run(commands):
    assert ["topics"] in commands
    assert {role for each in commands for role in parsed(each).get("roles", ())} == set(ROLES)


def test_pods_are_probed_where_they_listen_and_given_time_to_stop():
    for pod in PODS:
        [container] = pod["containers"]
        if "port" in (options := parsed(container["args"])):
            assert (options["host"], options["port"]) == (
                "0.0.0.0",
                container["ports"][0]["containerPort"],
            )
            assert pod["terminationGracePeriodSeconds"] > GRACE_SECONDS


def test_the_image_has_all_that_the_wheel_needs_and_does_not_run_as_root():
    copied = {
        each
        for line in re.findall(r"^COPY ([^-].*) \S+$", DOCKERFILE, re.M)
        for each in line.split()
    }
    packages = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert copied >= {PROJECT["project"]["readme"], *(each.split("/")[0] for each in packages)}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert int(re.search(r"^USER (\d+)", DOCKERFILE, re.M)[1]) > 0
    assert parsed(json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.M)[1]))["host"] == "0.0.0.0"
    assert KUSTOMIZATION["images"][0]["newTag"] == PROJECT["project"]["version"]
