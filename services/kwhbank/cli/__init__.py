"""The `kwhbank` command. A command's module is imported only when it is used."""

import errno
import gc
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import click

from kwhbank.cli import streams
from kwhbank.cli.options import database_option
from kwhbank.errors import Conflict, Refused, Unreachable

SECTIONS = {
    "Record": {
        "ingest": "ingest:ingest",
        "init": "importing:init",
        "import": "importing:import_files",
        "approve": "reviews:approve",
        "retract": "reviews:retract",
        "close": "close:close",
    },
    "Bill and pay": {
        "unbilled": "billing:unbilled",
        "bill-run": "billing:bill_run",
        "bills": "billing:bills",
        "pay-run": "billing:pay_run",
        "remittances": "billing:remittances",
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
    "Finance": {
        "liability": "finance:liability",
        "movements": "finance:movements",
        "journal": "finance:journal",
    },
    "Tariffs": {
        "tariffs": "tariffs:tariffs",
        "check": "interconnection:check",
        "capacity": "interconnection:capacity",
    },
    "Audit": {
        "explain": "explain:explain",
        "history": "history:history",
        "messages": "finance:messages",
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
        "resettle": "resettle:resettle",
        "restore": "audit:restore",
        "recover": "recover:recover",
        "demo": "demo:demo",
    },
}
COMMANDS = {name: place for section in SECTIONS.values() for name, place in section.items()}
# These stop when their reader does. Any other command finishes its work, and gives its true status.
ONLY_PRINT = {
    *SECTIONS["Report"],
    *SECTIONS["Finance"],
    "unbilled",
    "bills",
    "remittances",
    "history",
    "messages",
    "export",
}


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

    def main(self, *args: Any, **settings: Any) -> Any:
        streams.prepare()
        try:
            return super().main(*args, **settings)
        except OSError as error:  # from printing the help, or an error
            with suppress(OSError):
                click.ClickException(_cause(error)).show()
            sys.exit(1)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except BrokenPipeError as error:
            if ctx.invoked_subcommand not in ONLY_PRINT:  # not its output, then, but another pipe
                raise click.ClickException(_cause(error)) from error
            ctx.exit(0)
        except Conflict as error:
            raise click.ClickException(
                f"the read tables do not fit the log ({error}): run `kwhbank rebuild`"
            ) from error
        except Unreachable as error:
            raise OutOfReach(str(error)) from error
        except Refused as error:
            raise click.ClickException(str(error)) from error
        except OSError as error:
            raise click.ClickException(_cause(error)) from error


def _cause(error: OSError) -> str:
    cause = error.strerror or str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        cause += ": make room for the output, and for working files in TMPDIR"
    return f"{error.filename}: {cause}" if error.filename else cause


@click.group(cls=Main, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="kwhbank")
@database_option
@click.pass_context
def main(ctx: click.Context) -> None:
    """A credit ledger for net metering: kWh banks, bill credits and true-up payments.

    Exit status: 0 done, 1 input rejected or a check failed, 2 wrong usage, 3 a database or
    broker is out of reach.
    """
    if ctx.invoked_subcommand in ONLY_PRINT:
        streams.stop_with_reader()
    # A batch keeps a great many objects alive, which the default would scan over and over.
    gc.set_threshold(100_000, 20, 20)
    # A thread that is storing a batch holds the log's lock, and must not queue long for its turn.
    sys.setswitchinterval(0.0005)
