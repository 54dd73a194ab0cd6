"""Print constraints.txt, with each direct dependency at its lower bound in pyproject.toml."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
pins = dict(line.split("==") for line in Path("constraints.txt").read_text().lower().split())
pins = {name.replace("_", "-"): version for name, version in pins.items()}
for requirement in project["dependencies"]:
    if not (bound := re.match(r"([\w-]+).*>=([\d.]+)", requirement.lower())):
        raise SystemExit(f"pyproject.toml: {requirement} needs a lower bound")
    pins[bound[1]] = bound[2]
pins["psycopg-binary"] = pins["psycopg"]  # the two are released as one
print("\n".join(f"{name}=={version}" for name, version in pins.items()))
