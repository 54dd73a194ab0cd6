"""The alert rules are valid, fire when they should, and name only metrics that exist."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from kwhbank.runtime.metrics import Metrics
from tests.support.needs import missing

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "deploy/prometheus"
[GROUP] = yaml.safe_load((FOLDER / "alerts.yaml").read_text())["groups"]
ALERTS = {rule["alert"] for rule in GROUP["rules"]}
METRICS = set(re.findall(r"# TYPE (kwhbank_\w+)(?<!_created) ", Metrics().render().decode()))


@pytest.mark.parametrize(
    "command", ["check rules --lint-fatal alerts.yaml", "test rules alerts.test.yaml"]
)
def test_promtool_passes(command):
    if not shutil.which("promtool"):
        missing("promtool comes with Prometheus, and is not on the PATH")
    done = subprocess.run(
        ["promtool", *command.split()], cwd=FOLDER, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_is_seen_to_fire():
    cases = yaml.safe_load((FOLDER / "alerts.test.yaml").read_text())["tests"]
    checks = [check for case in cases for check in case.get("alert_rule_test", [])]
    assert {each["alertname"] for each in checks if each["exp_alerts"]} == ALERTS


def test_the_rules_name_only_metrics_that_the_service_has():
    used = {name for rule in GROUP["rules"] for name in re.findall(r"kwhbank_\w+", rule["expr"])}
    assert used <= METRICS


def test_every_metric_and_alert_is_documented():
    manual = (ROOT / "docs/operations.md").read_text()
    assert {each for each in METRICS | ALERTS if f"`{each}`" not in manual} == set()
