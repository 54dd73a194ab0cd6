"""Run `kwhbank` in this process, on one database."""

import json

from click.testing import CliRunner

from kwhbank.cli import main


class Command:
    def __init__(self, location):
        self.location = location

    def __call__(self, *args, input=None, status=0):
        arguments = ["--database", self.location, *map(str, args)]
        result = CliRunner().invoke(main, arguments, input=input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def ingest(self, *messages, status=0):
        lines = "".join(json.dumps(message) + "\n" for message in messages)
        return self("ingest", "-", input=lines, status=status)

    def rows(self, *args, status=0):
        return json.loads(self(*args, "--format", "json", status=status).stdout)
