"""One import, from paths to messages."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache, partial

import msgspec

from kwhbank.contracts.cloud_events import Received, cloud_event
from kwhbank.importers.job import Draft, Job, Refusal, at, quoted
from kwhbank.importers.messages.history import History, Lookup
from kwhbank.importers.messages.reads import drafts_of, with_rate_periods
from kwhbank.importers.periods.meters import tallies_of
from kwhbank.importers.sources import read_path
from kwhbank.importers.spool import Series, Spool
from kwhbank_domain.facts import RatePublished

_ACCOUNTS_A_LOOKUP = 500


@dataclass(slots=True)
class _Account:
    openings: list[Draft] = field(default_factory=list)
    meters: dict[str | None, list[Series]] = field(default_factory=dict)


def messages(paths: Sequence[str], job: Job, lookup: Lookup) -> Iterator[Received]:
    """Every file is read before the first message is given. Problems go to the job."""
    with tempfile.TemporaryFile() as scratch:
        spool = Spool(scratch)
        accounts = _gather(paths, spool, job)
        names, now, given = list(accounts), datetime.now(UTC), 0
        periods_of = cache(partial(_periods_of, lookup))
        for first in range(0, len(names), _ACCOUNTS_A_LOOKUP):
            batch = names[first : first + _ACCOUNTS_A_LOOKUP]
            recorded = lookup([f"account/{name}" for name in batch])
            for number, name in enumerate(batch, first):
                job.on_account(number / len(names))
                history = History(recorded.get(f"account/{name}", ()))
                for draft in _drafts(name, accounts.pop(name), history, periods_of, spool, job):
                    try:
                        message = history.identify(draft, now)
                    except ValueError as error:
                        job.problem(draft.place, str(error))
                        continue
                    given += 1
                    yield Received(message, draft.place, msgspec.json.encode(cloud_event(message)))
        if not given and not job.failed:
            job.problem(", ".join(paths[:3]), "there is no whole billing period to import")
        job.finish()


def _gather(paths: Sequence[str], spool: Spool, job: Job) -> dict[str, _Account]:
    accounts: dict[str, _Account] = defaultdict(_Account)
    for path in paths:
        for series, drafts in read_path(path, spool, job):
            for one in series:
                accounts[one.account or ""].meters.setdefault(one.meter, []).append(one)
            for draft in drafts:
                accounts[draft.account].openings.append(draft)
    for name in sorted(set(job.renames) - job.renamed):
        if not re.fullmatch(r"channel \d+", name.lower()):
            job.problem("--map", f"no file has a column {quoted(name)}, so nothing is imported")
            return {}
    return accounts


def _drafts(
    name: str,
    account: _Account,
    history: History,
    periods_of: Callable[[str], list[str]],
    spool: Spool,
    job: Job,
) -> Iterator[Draft]:
    openings = account.openings
    if other := next((draft for draft in openings if draft.data != openings[0].data), None):
        job.problem(other.place, f"it differs from {openings[0].place}, so both are left out")
    else:
        yield from openings[:1]
    found = {}
    for meter, series in account.meters.items():
        try:
            found[meter] = tallies_of(series, history.cuts(at_swaps=meter is None), spool, job)
        except Refusal as refusal:
            job.problem(at(series[0].layout.place, refusal.line), f"account {name}: {refusal}")
    for draft in drafts_of(name, found, history, job):
        rates = history.rate_schedules() if "time_of_use" in draft.data else ()
        yield with_rate_periods(draft, [period for rate in rates for period in periods_of(rate)])


def _periods_of(lookup: Lookup, rate_schedule: str) -> list[str]:
    subject = f"rate/{rate_schedule}"
    versions = History(lookup([subject]).get(subject, ())).facts(RatePublished)
    return [period for version in versions for period in version.time_of_use or ()]
