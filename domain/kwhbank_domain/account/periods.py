"""Line an account's reads up into billing periods, and hold those that fit none."""

from collections.abc import Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.meters import MeterInstallation, ServicePoint
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.account.usage import Read, Usage, time_of_use_mismatches, usage_of
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold
from kwhbank_domain.outcomes import Hold
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import Value

FULL_PERIOD_DAYS = 28  # an old meter's last read of this length ends the period at the swap

Reads = dict[tuple[str, date], Read]  # by meter and start


class Period(Value, frozen=True):
    start: date
    end: date
    usages: list[Usage]  # the designated meter's, then the others' in order of id


def line_up(
    terms: Terms, messages: Sequence[f.Message], start: date, reference: Reference
) -> tuple[list[Period], list[Hold]]:
    """The periods that follow each other from `start`, as far as the reads go."""
    settled = start if start > terms.opening.start else date.min
    reads: Reads = {
        (read.meter, read.start): (read, message)
        for message in messages
        if isinstance(read := message.data, f.MeterRead) and read.end > settled
    }
    periods: list[Period] = []
    holds: list[Hold] = []
    missing = ""
    while reads and start < terms.end:
        end, missing = _period_end(terms, reads, start)
        if end is None:
            break
        found, missing = _reads_of(terms.points, reads, start, end)
        if missing:
            break
        usages = [usage_of(point, own, end, reference) for point, own in found]
        for usage, (_, own) in zip(usages, found, strict=True):
            holds.extend(time_of_use_mismatches(usage, own))
        if holds:
            missing = f"a read from {start} that matches its rate schedule"
            break
        for _, own in found:
            for read, _ in own:
                del reads[read.meter, read.start]
        if len(usages) > 2:
            usages[1:] = sorted(usages[1:], key=lambda usage: usage.meter)
        periods.append(Period(start, end, usages))
        start = end
    if not reads:
        return periods, []
    held = {each.ref for each in holds}
    left = (each for each in reads.values() if each[1].ref not in held)
    return periods, holds + [_held(*each, terms, start, missing) for each in left]


def _period_end(terms: Terms, reads: Reads, start: date) -> tuple[date | None, str]:
    """The designated meter's read sets the dates. Else, name the read that is missing."""
    for installation in terms.points[0].installations:
        if installation.end <= start or installation.end == installation.start:
            continue
        since = max(start, installation.start)
        found = reads.get((installation.meter, since)) or reads.get((installation.meter, start))
        if found is None or found[0].end > terms.end or found[0].end <= since:
            return None, f"a read of meter {installation.meter} from {since}"
        end = found[0].end
        if end != installation.end or end == terms.end or _ends_period(installation, found[0]):
            return end, ""
    raise ValueError("the designated meter has left the account")


def _ends_period(installation: MeterInstallation, last: f.MeterRead) -> bool:
    if installation.ends_period is None:
        return (last.end - last.start).days >= FULL_PERIOD_DAYS
    return installation.ends_period


def _reads_of(
    points: list[ServicePoint], reads: Reads, start: date, end: date
) -> tuple[list[tuple[ServicePoint, list[Read]]], str]:
    """Each point's reads for a period. Beside a swap, a read may start or end at the swap."""
    found = []
    for point in points:
        own = []
        for installation in point.installations:
            since, until = max(start, installation.start), min(end, installation.end)
            if since >= until:
                continue
            read = reads.get((installation.meter, start))
            if read is None and installation is not point.installations[0]:
                read = reads.get((installation.meter, since))
            ends = (end,) if installation is point.installations[-1] else (end, until)
            if read is None or read[0].end not in ends:
                return [], f"a read of meter {installation.meter} from {start} to {end}"
            own.append(read)
        if own:
            found.append((point, own))
    return found, ""


def _held(read: f.MeterRead, message: f.Message, terms: Terms, through: date, missing: str) -> Hold:
    if all(
        installation.meter != read.meter
        for point in terms.points
        for installation in point.installations
    ):
        return hold(message, Code.UNKNOWN_METER, f"meter {read.meter} is not on the account")
    if read.start < terms.opening.start:
        return hold(message, Code.BEFORE_START, f"the account starts on {terms.opening.start}")
    if read.end > terms.end:
        return hold(message, Code.PAST_TERMINATION, f"the account terminates on {terms.end}")
    if read.start < through:
        detail = f"{read.start} to {read.end} is not a billing period of meter {read.meter}"
        return hold(message, Code.DATES_MISMATCH, detail)
    return hold(
        message, Code.GAP if read.start > through else Code.READ_MISSING, f"waits for {missing}"
    )
