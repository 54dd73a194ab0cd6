"""The domain's advice on an exception, for someone with a browser and no terminal."""

import re
from typing import NamedTuple

from kwhbank.console.labels import TYPES_NAMED, label_and_hint, noun_of, title_of
from kwhbank.console.links import link
from kwhbank.contracts.cloud_events import TYPES
from kwhbank_domain.facts import RESERVED_SOURCES, kind_of
from kwhbank_domain.messages.advice import ADVICE
from kwhbank_domain.messages.codes import Code
from kwhbank_projections.fields import Item

# A rejection with one of these codes has a type and fields that a form can show.
MENDABLE = (Code.INVALID, Code.UNKNOWN_FIELD)
_AWAIT_A_READ = (Code.GAP, Code.READ_MISSING)
_SEND_A_TYPE = re.compile(rf"([Ss]end) (?={TYPES_NAMED.pattern})")
_FIELD_NAME = re.compile(r"\b[a-z]+(?:_[a-z]+)+\b")
_IN_A_BROWSER = {
    " with `kwhbank tariffs add`": " on the Rates page",
    "`kwhbank unbilled`": "what is still to bill",
    "send it again under a new id, with a later time": "record the correction",
}


class Button(NamedTuple):
    label: str
    address: str


def remedy(exception: Item) -> str:
    """With the desk's words in place of commands, message types and field names."""
    text = ADVICE[Code(exception["code"])].remedy.format(approve="approve it", retract="retract it")
    for command, words in _IN_A_BROWSER.items():
        text = text.replace(command, words)
    text = _SEND_A_TYPE.sub(r"\1 the ", text)
    text = TYPES_NAMED.sub(lambda found: noun_of(found[0]), text)
    text = _FIELD_NAME.sub(lambda found: f"“{label_and_hint('', found[0])[0]}”", text)
    return text.replace("`", "")


def buttons(exception: Item) -> list[Button]:
    """The pages that they lead to say so, if the ledger would refuse."""
    code, source = Code(exception["code"]), exception["source"]
    which = {"source": source, "id": exception["id"]}
    if exception["state"] == "rejected":
        mendable = code in MENDABLE and source and exception["id"]
        return [Button("Correct", link("correct", **which))] if mendable else []
    advice = ADVICE[code].remedy
    found = _forms_for(code, advice, exception["subject"] or "")
    if source not in RESERVED_SOURCES:
        found.append(Button("Correct", link("correct", **which)))
    if "{approve}" in advice:
        found.append(Button("Approve", link("approve", **which)))
    if source not in RESERVED_SOURCES:
        found.append(Button("Retract", link("retract", **which)))
    return found


def _forms_for(code: Code, advice: str, subject: str) -> list[Button]:
    """For the messages that the advice says to send."""
    if code == Code.UNKNOWN_TARIFF:
        return [Button("Add a tariff", link("rates") + "#available")]
    sentences = re.findall(r"[Ss]end .*?\.(?: |$)", advice)
    named = ["meter.read"] * (code in _AWAIT_A_READ) + TYPES_NAMED.findall(" ".join(sentences))
    return [
        Button(title_of(name), link("record", type=name, subject=subject))
        for name in dict.fromkeys(named)
        if TYPES[name].about == kind_of(subject)
    ]
