"""One import, from paths to messages."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain

import msgspec

from kwhbank.contracts.cloud_events import Received, cloud_event
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.messages.drafts import Draft
from kwhbank.importers.messages.history import History
from kwhbank.importers.messages.identity import Placed, identified, retraction
from kwhbank.importers.messages.reads import PARTIAL, by_meter, read_drafts, with_rate_periods
from kwhbank.importers.messages.removed_rows import note_removed_rows
from kwhbank.importers.messages.swaps import mistaken_swaps, swap_drafts
from kwhbank.importers.periods.meters import tallies_of
from kwhbank.importers.periods.rate_hours import MeterRates
from kwhbank.importers.sources import read_path
from kwhbank.importers.spool import Series, Spool
from kwhbank.importers.stops import Refusal
from kwhbank_domain.facts import RatePublished, kind_of, name_of
from kwhbank_domain.tariff.rates import time_of_use_periods

_SUBJECTS_A_LOOKUP = 500


@dataclass(slots=True)
class _Subject:
    """All that the files hold of one account, facility, rate or price series."""

    drafts: list[Draft] = field(default_factory=list)
    meters: dict[str | None, list[Series]] = field(default_factory=dict)


def messages(files: Mapping[str, str], job: Job) -> Iterator[Received]:
    """`files` gives the name to call each path by. All are read before the first message is given.

    Notes, problems and stops go to the job.
    """
    given = 0
    with tempfile.TemporaryFile() as scratch:
        for message, place in _Run(files, Spool(scratch), job).messages():
            given += 1
            yield Received(message, place, msgspec.json.encode(cloud_event(message)))
    if not given and not job.failed:
        cause = "there is no whole billing period, and no other row, to import"
        remedies = [PARTIAL] if job.left_partial else []
        job.stop(", ".join(list(files.values())[:3]), Refusal(cause, *remedies))
    job.finish()


class _Run:
    def __init__(self, files: Mapping[str, str], spool: Spool, job: Job) -> None:
        self._spool, self._job = spool, job
        self._subjects: dict[str, _Subject] = defaultdict(_Subject)
        self._rates: dict[str, History] = {}
        for path, name in files.items():
            for series, drafts in read_path(path, name, spool, job):
                for one in series:
                    meters = self._subjects[f"account/{one.account}"].meters
                    meters.setdefault(one.meter, []).append(one)
                for draft in drafts:
                    self._subjects[draft.subject].drafts.append(draft)
        self._check_mapped_columns()

    def _check_mapped_columns(self) -> None:
        choices = self._job.choices
        for name in sorted(set(choices.map) - self._job.mapped - choices.remembered):
            if not re.fullmatch(r"channel \d+", name.lower()):
                self._subjects.clear()
                if not self._job.remarks["stop"]:
                    cause = f"--map names {quoted(name)}, which no file has, so nothing is imported"
                    self._job.stop(next(iter(self._job.tables), "--map"), Refusal(cause))
                return

    def messages(self) -> Iterator[Placed]:
        """Accounts come last, so that their reads and bills find the rates of the same import."""
        names = sorted(self._subjects, key=lambda subject: kind_of(subject) == "account")
        for first in range(0, len(names), _SUBJECTS_A_LOOKUP):
            batch = names[first : first + _SUBJECTS_A_LOOKUP]
            recorded = self._job.lookup(batch)
            for number, name in enumerate(batch, first):
                self._job.on_subject(number / len(names))
                history = History(recorded.get(name, ()))
                if kind_of(name) == "rate":
                    self._rates[name_of(name)] = history
                given = list(self._of_subject(name, self._subjects.pop(name), history))
                note_removed_rows(name, given, history, self._job)
                yield from given

    def _of_subject(self, name: str, subject: _Subject, history: History) -> Iterator[Placed]:
        """Openings and terminations go first, because they cut the periods of interval data.

        Bills go last, because a bill is of the reads that were recorded before it.
        """
        bills = [draft for draft in subject.drafts if draft.type == "bill.issued"]
        others = (draft for draft in subject.drafts if draft.type != "bill.issued")
        yield from identified(others, history, self._job)
        if subject.meters:
            try:
                yield from self._reads(name_of(name), subject, history)
            except Refusal as refusal:
                self._stop(name_of(name), next(iter(subject.meters.values())), refusal)
        yield from identified(bills, history, self._job)

    def _reads(self, account: str, subject: _Subject, history: History) -> Iterator[Placed]:
        job, found = self._job, {}
        for meter, series in subject.meters.items():
            try:
                cuts = history.cuts(meter is None)
                rates = MeterRates(meter, history, self._rate_versions)
                found[meter] = tallies_of(series, cuts, rates, self._spool, job)
            except Refusal as refusal:
                self._stop(account, series, refusal)
        meters = by_meter(account, found, history, job)
        swaps = list(swap_drafts(account, meters, history, job))
        for mistake in list(mistaken_swaps(meters, history, job)):
            place = next(iter(subject.meters.values()))[0].layout.place
            yield Placed(retraction(mistake, place, history, job), place)
        reads = (self._spelt_as_rate(draft, history) for draft in read_drafts(account, meters, job))
        yield from identified(chain(swaps, reads), history, job)

    def _stop(self, account: str, series: list[Series], refusal: Refusal) -> None:
        refusal.args = (f"account {account}: {refusal}",)
        self._job.stop(series[0].layout.place, refusal)

    def _spelt_as_rate(self, draft: Draft, history: History) -> Draft:
        if "time_of_use" not in draft.data:
            return draft
        versions = (v for rate in history.rate_schedules() for v in self._rate_versions(rate))
        periods = [name for version in versions for name in time_of_use_periods(version)]
        return with_rate_periods(draft, periods)

    def _rate_versions(self, rate_schedule: str) -> list[RatePublished]:
        if rate_schedule not in self._rates:
            subject = f"rate/{rate_schedule}"
            self._rates[rate_schedule] = History(self._job.lookup([subject]).get(subject, ()))
        return self._rates[rate_schedule].facts(RatePublished)
