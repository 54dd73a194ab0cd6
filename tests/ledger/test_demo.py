import os
import re
import subprocess
import sys

import httpx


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
