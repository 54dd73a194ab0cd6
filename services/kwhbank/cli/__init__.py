"""The `kwhbank` command. A command's module is imported only when it is used."""

import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from kwhbank.cli.options import database_option
from kwhbank.errors import Conflict, Refused, Unreachable

SECTIONS = {
    "Record": {
        "ingest": "ingest:ingest",
        "import": "importing:import_files",
        "close": "close:close",
    },
    "Report": {
        "balances": "reports:balances",
        "statements": "reports:statements",
        "payments": "reports:payments",
        "adjustments": "reports:adjustments",
        "allocations": "reports:allocations",
        "deadlines": "reports:deadlines",
        "exceptions": "reports:exceptions",
    },
    "Tariffs": {
        "tariffs": "tariffs:tariffs",
        "check": "interconnection:check",
        "capacity": "interconnection:capacity",
    },
    "Audit": {
        "explain": "explain:explain",
        "history": "history:history",
        "journal": "reports:journal",
        "verify": "audit:verify",
        "seal": "audit:seal",
        "export": "audit:export",
    },
    "Operate": {
        "serve": "serve:serve",
        "tokens": "tokens:tokens",
        "topics": "kafka:topics",
        "publish": "kafka:publish",
        "rebuild": "rebuild:rebuild",
        "restore": "audit:restore",
        "demo": "demo:demo",
    },
}
COMMANDS = {name: place for section in SECTIONS.values() for name, place in section.items()}


class OutOfReach(click.ClickException):
    exit_code = 3


class Main(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, _, name = COMMANDS[cmd_name].partition(":")
        command: click.Command = getattr(import_module(f"{__name__}.{module}"), name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in SECTIONS.items():
            commands = [(name, self.get_command(ctx, name)) for name in section]
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{name:11}", each.get_short_help_str(62)) for name, each in commands if each]
                )

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except Conflict as error:
            raise click.ClickException(
                f"the read tables do not fit the log ({error}): run `kwhbank rebuild`"
            ) from error
        except Unreachable as error:
            raise OutOfReach(str(error)) from error
        except (Refused, OSError) as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=Main, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="kwhbank")
@database_option
def main() -> None:
    """A credit ledger for net metering: kWh banks, bill credits and true-up payments.

    Exit status: 0 done, 1 input rejected or a check failed, 2 wrong usage, 3 a database or
    broker is out of reach.
    """
    # A batch keeps a great many objects alive, which the default would scan over and over.
    gc.set_threshold(100_000, 20, 20)
    # A thread that is storing a batch holds the log's lock, and must not queue long for its turn.
    sys.setswitchinterval(0.0005)
