"""What the ledger already holds of one subject, with what this import has added."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import TypeVar

from kwhbank_domain import facts as f

SOURCE = "kwhbank/import"
F = TypeVar("F", bound=f.Data)


class History:
    """What this import adds counts at once, so an account can be opened with its reads."""

    def __init__(self, recorded: Iterable[f.Message]) -> None:
        self._by_type: dict[type, list[f.Message]] = defaultdict(list)
        self.retractions: dict[f.Ref, f.Message] = {}  # By the message that each retracts.
        self.imported_ids: set[str] = set()
        for message in sorted(recorded, key=lambda message: (message.time, message.ref)):
            self.add(message)

    def add(self, message: f.Message) -> None:
        self._by_type[type(message.data)].append(message)
        if isinstance(message.data, f.MessageRetracted):
            self.retractions[message.data.source, message.data.id] = message
        if message.source == SOURCE:
            self.imported_ids.add(message.id)

    def recorded(self, kind: type[f.Data]) -> list[f.Message]:
        """Oldest first, and retracted ones too."""
        return self._by_type[kind]

    def unretracted(self, kind: type[f.Data]) -> list[f.Message]:
        return [message for message in self._by_type[kind] if message.ref not in self.retractions]

    def facts(self, kind: type[F]) -> list[F]:
        """Oldest first, so that the last about a thing is the one that stands."""
        return [m.data for m in self.unretracted(kind) if isinstance(m.data, kind)]

    def meters(self) -> set[str]:
        return (
            {opening.meter for opening in self.facts(f.AccountOpened)[-1:]}
            | {added.meter for added in self.facts(f.MeterAdded)}
            | {swap.new_meter for swap in self._swaps().values()}
        )

    def imported_swap(self, meter: str) -> f.MeterReplaced | None:
        """The swap that took this meter out, if an import recorded it."""
        swap = self._swaps().get(meter)
        imported = [m.data for m in self.unretracted(f.MeterReplaced) if m.source == SOURCE]
        return swap if swap and swap in imported else None

    def designated_meter(self, day: date) -> str | None:
        return next((meter for since, meter in self._designated()[::-1] if since <= day), None)

    def cuts(self, at_swaps: bool) -> set[date]:
        """Dates on which a period begins or ends, whatever the billing cycle."""
        return (
            {opening.start for opening in self.facts(f.AccountOpened)[-1:]}
            | {termination.end for termination in self.facts(f.AccountTerminated)[-1:]}
            | {since for since, _ in self._designated()[1:] if at_swaps}
        )

    def rate_schedules(self) -> list[str]:
        return [
            *(opening.rate_schedule for opening in self.facts(f.AccountOpened)),
            *(added.rate_schedule for added in self.facts(f.MeterAdded)),
            *(change.rate_schedule for change in self.facts(f.RateChanged)),
        ]

    def _designated(self) -> list[tuple[date, str]]:
        meters = [(date.min, opening.meter) for opening in self.facts(f.AccountOpened)[-1:]]
        swaps = self._swaps()
        while meters and (swap := swaps.pop(meters[-1][1], None)):
            meters.append((swap.on, swap.new_meter))
        return meters

    def _swaps(self) -> dict[str, f.MeterReplaced]:
        return {swap.meter: swap for swap in self.facts(f.MeterReplaced)}
