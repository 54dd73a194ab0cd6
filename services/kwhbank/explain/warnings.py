"""The warnings that bear on a period's figures, or on a payment."""

from collections.abc import Iterator
from datetime import date

from kwhbank.explain.evidence import Evidence
from kwhbank.explain.model import Step
from kwhbank_domain import outcomes as o
from kwhbank_domain.messages.codes import STOP_PAYMENTS
from kwhbank_domain.messages.holds import name

TITLE = "Warning"


def warnings(evidence: Evidence, through: date, *, pays: bool) -> Iterator[Step]:
    """A step for each warning that the books through a date rest on, or that stops a payment."""
    periods = _carried_into(evidence, through)
    since = periods[-1].start if periods else date.min
    facilities = sorted({each.facility for period in periods for each in period.allocations})
    for subject in [f"account/{evidence.account}", *(f"facility/{each}" for each in facilities)]:
        for warning, message in evidence.warnings(subject):
            bears = message.data.affects_from < through and message.data.relevant_until > since
            stops = pays and warning.code in STOP_PAYMENTS
            if bears or stops:
                text = f"There is a warning on {name(message)}: {warning.detail} ({warning.code})."
                text += " The figures may change when it is dealt with." * bears
                text += " Nothing is payable while it stands." * stops
                clauses = [warning.clause] if warning.clause else []
                yield Step(TITLE, text, [], clauses, evidence.cite([message.ref]))


def with_caution(summary: str, steps: list[Step]) -> str:
    warned = any(step.title == TITLE for step in steps)
    return summary + " A warning bears on these figures: see the last step." * warned


def _carried_into(evidence: Evidence, through: date) -> list[o.Statement]:
    """Latest first: the period up to a date, and those that handed it a bank or a credit."""
    periods = []
    for statement in reversed([each.outcome for each in evidence.statements()]):
        if statement.end <= through:
            periods.append(statement)
            if not statement.opening_bank_wh and statement.opening_credit_cents == 0:
                break
    return periods
