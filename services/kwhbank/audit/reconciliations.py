"""Check that each kWh a facility shared out is credited, waiting or lapsed on an account."""

from collections import Counter
from collections.abc import Iterator

from kwhbank.audit.streams import Stream
from kwhbank.audit.verdict import Fault, Tally, Verdict
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.messages import precedence
from kwhbank_domain.resettling import is_parked
from kwhbank_domain.units import kwh_text, to_wh


class Reconciliations:
    """Sums by facility, so that memory does not grow with the number of accounts."""

    def __init__(self) -> None:
        self._difference_wh = Counter[str]()  # as `kwhbank allocations --reconcile` shows it
        self._replaced_wh = Counter[str]()  # by an `allocation.credited` that stands
        self._unsettled: set[str] = set()  # an account of theirs is parked

    def gather(self, streams: list[Stream]) -> None:
        for state in (stream.state for stream in streams if stream.state):
            if f.kind_of(state.subject) == "facility":
                self._difference_wh[f.name_of(state.subject)] += _shared_out_wh(state)
            elif is_parked(state):
                self._unsettled.update(fact.facility for fact in _delivered(state))
            else:
                self._gather_account(state)

    def add(self, other: "Reconciliations") -> None:
        self._difference_wh.update(other._difference_wh)
        self._replaced_wh.update(other._replaced_wh)
        self._unsettled |= other._unsettled

    def check(self, verdict: Verdict) -> None:
        """Call this only if every allocation that was sent has arrived."""
        explained = Tally()
        for facility, wh in sorted(self._difference_wh.items()):
            if facility in self._unsettled:
                continue
            if unexplained := wh - self._replaced_wh[facility]:
                detail = f"it does not reconcile with its accounts, by {kwh_text(unexplained)} kWh"
                verdict.add(Fault(f"facility/{facility}", detail))
            elif wh:
                explained.add(f"facility/{facility} ({kwh_text(wh)} kWh)")
        if explained.count:
            verdict.remarks.append(
                f"{explained}: the reconciliation differs by just the allocations that were "
                "replaced by an allocation.credited, approved or from release 1"
            )

    def _gather_account(self, state: Aggregate) -> None:
        for each in state.outcomes():
            if isinstance(each, o.AllocationStatus) and not each.direct:
                self._difference_wh[each.facility] -= each.wh
        if any(isinstance(each.data, f.AllocationCredited) for each in state.messages):
            for loser, winner in precedence.judge(state.messages).beaten.values():
                replaced = isinstance(winner.data, f.AllocationCredited)
                if replaced and isinstance(fact := loser.data, f.AllocationDelivered):
                    self._replaced_wh[fact.facility] += to_wh(fact.kwh)


def _shared_out_wh(facility: Aggregate) -> int:
    outcomes = facility.outcomes()
    shares = (each for each in outcomes if isinstance(each, o.AllocationShare))
    generated = sum(each.wh for each in outcomes if isinstance(each, o.FacilityOutput))
    return generated - sum(each.wh for each in shares if each.account is None)


def _delivered(account: Aggregate) -> Iterator[f.AllocationDelivered]:
    return (each.data for each in account.messages if isinstance(each.data, f.AllocationDelivered))
