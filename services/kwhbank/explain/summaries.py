"""One line for each event in the log."""

from kwhbank.explain.fact_summaries import fact_summary
from kwhbank.explain.outcome_summaries import outcome_summary
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Event, Recorded, Rejected, Withdrawn
from kwhbank_domain.resettling import RESETTLE
from kwhbank_domain.rule_corrections import correction_behind

# The others change as a matter of course: an allocation is credited, the next cutoff moves on.
_RESTATABLE = (o.Statement, o.TrueUp, o.FacilityOutput, o.AllocationShare, o.Transfer)


def action_of(event: Event) -> str:
    if isinstance(event, Recorded | Rejected | Withdrawn):
        return str(event.__struct_config__.tag)
    if event.carried:
        return "carried"
    return "restated" if event.revision > 1 and isinstance(event.outcome, _RESTATABLE) else "posted"


def rules_cause(cause: f.Ref) -> str | None:
    """A line for a posting's cause that is not a message, but a change in the ledger's rules."""
    if cause == RESETTLE:
        return "Settled again under today's rules, by `kwhbank resettle`."
    correction = correction_behind(cause)
    return f"A corrected rule that may apply: {correction.sentence}" if correction else None


def summary(event: Event) -> str:
    if isinstance(event, Recorded):
        return fact_summary(event.message.data)
    if isinstance(event, Rejected):
        return f"Rejected: {event.detail}"
    outcome = event.outcome
    match action_of(event), outcome:
        case "withdrawn", o.Hold(ref=(source, id)):
            return f"No longer held: {id} from {source}"
        case "withdrawn", o.MessageWarning(ref=(source, id)):
            return f"No longer warned of: {id} from {source}"
        case "withdrawn", _:
            return f"Withdrawn: {outcome_summary(outcome)}"
        case "carried", o.Statement():
            return f"Period to {outcome.end} is unchanged, and carries a new annual surplus"
        case "restated", _:
            line = outcome_summary(outcome)
            return f"Restated {line[0].lower()}{line[1:]}"
    return outcome_summary(outcome)
