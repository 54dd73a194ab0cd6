"""Warnings on business dates that look like a mistyped year, and that nothing else would catch."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from kwhbank_domain import facts as f
from kwhbank_domain.messages.holds import no_effect
from kwhbank_domain.outcomes import MessageWarning

FURTHEST_AHEAD = timedelta(days=2 * 365)  # of the message's own time
_DATE_FIELDS: dict[type, str] = {
    f.AccountChanged: "start",
    f.AccountTerminated: "end",
    f.BankAdjusted: "on",
    f.BillIssued: "issued_on",
    f.CreditAdjusted: "on",
    f.ElectionMade: "elected_on",
    f.MeterAdded: "start",
    f.MeterRemoved: "on",
    f.MeterReplaced: "on",
    f.PaymentConfirmed: "paid_on",
    f.PaymentReturned: "on",
    f.PaymentWrittenOff: "on",
    f.RateChanged: "start",
}
_WAY_OUT = "if the date is wrong, retract this message and send it again"


def stray_dates(messages: Sequence[f.Message], opening: date) -> Iterator[MessageWarning]:
    for message in messages:
        if (field := _DATE_FIELDS.get(type(message.data))) is None:
            continue
        day: date = getattr(message.data, field)
        if day - message.time.date() > FURTHEST_AHEAD:
            detail = f"data.{field} is {day}, over two years after the message's time"
            yield no_effect(message, f"{detail}: {_WAY_OUT}")
        elif day < opening and isinstance(message.data, f.BankAdjusted | f.CreditAdjusted):
            detail = (
                f"{day} is before the account starts on {opening}, so the first period takes it"
            )
            yield no_effect(message, f"{detail}: {_WAY_OUT}")
