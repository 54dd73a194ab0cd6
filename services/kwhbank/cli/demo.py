"""`kwhbank demo`."""

import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import click

from kwhbank.demo import build
from kwhbank.demo.story import story
from kwhbank.ledger import Ledger

NEXT = ("balances", "explain SUNNY 2025-11-15", "exceptions", "verify", "demo --serve")


@click.command()
@click.option("--serve", is_flag=True, help="Then open the console on the demo's ledger.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    help="The port for --serve. [default: any free one]",
)
def demo(serve: bool, port: int) -> None:
    """Settle a small utility in a new, temporary ledger."""
    location = str(Path(tempfile.mkdtemp(prefix="kwhbank-demo-")) / "demo.db")
    with Ledger.open(location) as ledger:
        click.echo("\n".join(story(ledger, build(ledger))) + "\n")
        if serve:
            _serve(ledger, port)
            return
    program = "kwhbank" if shutil.which("kwhbank") else shlex.quote(sys.argv[0])
    click.echo(f"Try next:\n  export KWHBANK_DATABASE={shlex.quote(location)}")
    click.echo("\n".join(f"  {program} {each}" for each in NEXT))


def _serve(ledger: Ledger, port: int) -> None:
    from kwhbank import console, runtime
    from kwhbank.ledger import tokens
    from kwhbank.runtime import logs

    secret = tokens.create(ledger, "demo", ["admin"])

    def invite(base_url: str) -> None:
        click.echo(f"Sign in at {console.sign_in_url(base_url, secret)}\nCtrl-C stops it.")

    with logs.configured("warning"):
        runtime.run(ledger, "127.0.0.1", port, on_ready=invite)
