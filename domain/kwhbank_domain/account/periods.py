"""Line an account's reads up into billing periods, and hold those that fit none."""

from collections.abc import Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.additional_reads import AdditionalReads, Missing, Reads, ReadThrough
from kwhbank_domain.account.meters import (
    FULL_PERIOD,
    LONGEST_CYCLE,
    MeterInstallation,
    ServicePoint,
)
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.account.usage import Read, Usage, time_of_use_mismatches, usage_of
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold
from kwhbank_domain.outcomes import Books, Hold
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import Value


class Period(Value, frozen=True):
    start: date
    end: date
    usages: list[Usage]  # the designated meter's, then the others' in the order they take credits
    read_through: ReadThrough


def line_up(
    terms: Terms, messages: Sequence[f.Message], books: Books, reference: Reference
) -> tuple[list[Period], list[Hold]]:
    """The periods that follow each other from some books, as far as the reads go."""
    reads = _uncounted(messages, books, terms)
    start, read_through = books.through, books.read_through
    periods: list[Period] = []
    mismatches: list[Hold] = []
    missing = ""
    try:
        while reads and start < terms.end:
            period = _next_period(terms, reads, start, read_through, reference, mismatches)
            periods.append(period)
            start, read_through = period.end, period.read_through
    except Missing as error:
        missing = str(error)
    held = {each.ref for each in mismatches}
    left = (each for each in reads.values() if each[1].ref not in held)
    return periods, mismatches + [
        _held(*each, terms, start, read_through, missing) for each in left
    ]


def _uncounted(messages: Sequence[f.Message], books: Books, terms: Terms) -> Reads:
    settled = books.through if books.through > terms.opening.start else date.min
    return {
        (read.meter, read.start): (read, message)
        for message in messages
        if isinstance(read := message.data, f.MeterRead)
        and read.end > settled
        and read.end > books.read_through.get(read.meter, settled)
    }


def _next_period(
    terms: Terms,
    reads: Reads,
    start: date,
    read_through: ReadThrough,
    reference: Reference,
    mismatches: list[Hold],
) -> Period:
    """Take its reads out of `reads`. Those that do not fit their rates go to `mismatches`."""
    designated, *others = terms.points
    end = _period_end(designated.installations, reads, start, terms.end)
    found = [(designated, _designated_reads(designated, reads, start, end))]
    after: ReadThrough = {}
    if others:
        after |= {meter: day for meter, day in read_through.items() if day > end}
        additional = AdditionalReads(terms, reads, start, end, read_through, after)
        found += [(point, own) for point in others for own in additional.of(point)]
    usages = []
    for point, own in found:
        usages.append(usage_of(point, own, max([read.end for read, _ in own]), reference))
        mismatches += time_of_use_mismatches(usages[-1], own)
    if mismatches:
        raise Missing(f"a read from {start} that matches its rate schedule")
    for _, own in found:
        for read, _ in own:
            del reads[read.meter, read.start]
    return Period(start, end, usages, after)


def _period_end(
    installations: Sequence[MeterInstallation], reads: Reads, start: date, terminated_on: date
) -> date:
    """The designated meter's read sets the dates. Across a swap, two reads may be one period."""
    for index, installation in enumerate(installations):
        since = max(start, installation.start)
        if installation.end <= since:
            continue
        found = reads.get((installation.meter, since)) or reads.get((installation.meter, start))
        if found is None or not since < found[0].end <= terminated_on:
            raise Missing(f"a read of meter {installation.meter} from {since}")
        read = found[0]
        if read.end != installation.end or read.end == terminated_on or installation.ends_period:
            return read.end
        if installation.ends_period is None and read.end - read.start >= FULL_PERIOD:
            joined = _joined_end(installations[index + 1 :], reads, start, terminated_on)
            return joined or read.end
    raise ValueError("the designated meter has left the account")


def _joined_end(
    later: Sequence[MeterInstallation], reads: Reads, start: date, terminated_on: date
) -> date | None:
    """Where the new meter's first read ends, if old and new together are no more than a cycle."""
    try:
        end = _period_end(later, reads, start, terminated_on)
    except Missing:
        return None
    return end if end - start <= LONGEST_CYCLE else None


def _designated_reads(point: ServicePoint, reads: Reads, start: date, end: date) -> list[Read]:
    """Beside a swap, a read has the period's dates, or starts or ends at the swap."""
    own = []
    for installation in point.installations:
        since, until = max(start, installation.start), min(end, installation.end)
        if since < until:
            found = reads.get((installation.meter, start)) or reads.get((installation.meter, since))
            if found is None or found[0].end not in (end, until):
                raise Missing(f"a read of meter {installation.meter} from {start} to {end}")
            own.append(found)
    return own


def _held(
    read: f.MeterRead,
    message: f.Message,
    terms: Terms,
    through: date,
    read_through: ReadThrough,
    missing: str,
) -> Hold:
    point = next((each for each in terms.points if each.has(read.meter)), None)
    if point is None:
        return hold(message, Code.UNKNOWN_METER, f"meter {read.meter} is not on the account")
    if read.start < terms.opening.start:
        return hold(message, Code.BEFORE_START, f"the account starts on {terms.opening.start}")
    if read.end > terms.end:
        return hold(message, Code.PAST_TERMINATION, f"the account terminates on {terms.end}")
    next_start = read_through.get(read.meter, through)
    if point is not terms.points[0] and _is_early_first_read(read, point, through):
        next_start = read.start
    if read.start < next_start or read.end <= through:
        detail = f"{read.start} to {read.end} is not a billing period of meter {read.meter}"
        return hold(message, Code.DATES_MISMATCH, detail)
    code = Code.GAP if read.start > next_start else Code.READ_MISSING
    return hold(message, code, f"waits for {missing}")


def _is_early_first_read(read: f.MeterRead, point: ServicePoint, through: date) -> bool:
    """Whether it starts shortly before the next period, and spans the day its meter joins."""
    joined_on = next(each.start for each in point.installations if each.meter == read.meter)
    return through - f.READ_DATES_APART <= read.start < through <= joined_on < read.end
