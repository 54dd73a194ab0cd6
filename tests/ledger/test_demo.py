import os
import re
import subprocess
import sys

import httpx

from kwhbank.demo import build
from kwhbank.demo.story import story
from tests.support.books import report, settled


def test_the_demo_catches_a_mistyped_year_and_has_no_other_mistake():
    ledger = settled()

    told = "\n".join(story(ledger, build(ledger)))

    assert "It would replace 12 statements" in told
    assert len(report(ledger, "statements", account="CAPITOL")) == 12
    assert [each["code"] for each in report(ledger, "exceptions")] == ["overlap", "gap"]


def test_the_demos_sign_in_link_opens_the_console_on_its_data(tmp_path):
    command = [sys.executable, "-m", "kwhbank", "demo", "--serve"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            invitation = next(line for line in process.stdout if line.startswith("Sign in"))
            with httpx.Client(follow_redirects=True, trust_env=False) as browser:
                page = browser.get(re.search(r"http\S+", invitation)[0])
        finally:
            process.terminate()
    assert page.status_code == 200
    assert "RANCH" in page.text
    assert process.returncode == 0
