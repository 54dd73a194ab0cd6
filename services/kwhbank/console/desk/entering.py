"""Enter one message of any type, or correct one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import sha256

from litestar import route
from litestar.params import FromQuery
from msgspec import json

from kwhbank.console import labels
from kwhbank.console.desk import originals, suggestions
from kwhbank.console.desk.confirming import Proposal, review_or_record, show_form
from kwhbank.console.desk.forms import MAX_ROWS, Form, filled_in
from kwhbank.console.desk.originals import Original
from kwhbank.console.desk.posts import GET_AND_POST, Done, Post, ThisPost
from kwhbank.console.downloads import Answer
from kwhbank.console.links import page_of
from kwhbank.console.page_requests import Failure
from kwhbank.contracts.cloud_events import TYPES, Received, decode
from kwhbank.errors import Refused
from kwhbank.explain.fact_summaries import fact_summary
from kwhbank.importers.tables.fields import SUBJECTS, Field, fields_of
from kwhbank.ledger import reviews
from kwhbank.parameters import Subject, Text
from kwhbank_domain.facts import Ref, name_of

SOURCE = "kwhbank/console"
_WHY = Field("why", "why", "text", required=True)


@dataclass(frozen=True)
class Entry:
    """What a form is for."""

    type: str
    subject: str  # as it was when the form was opened, or empty
    original: Original | None = None  # the message that it corrects

    @property
    def about(self) -> str:
        return TYPES[self.type].about

    @property
    def title(self) -> str:
        if self.original:
            return f"Correct the {labels.noun_of(self.type)}"
        return labels.title_of(self.type)

    @property
    def retracts(self) -> bool:
        return bool(self.original and not self.original.rejection)

    @property
    def fields(self) -> list[Field]:
        """The subject's name comes first. A type with a reason of its own still needs a `why`."""
        name = SUBJECTS[self.about]
        own = fields_of(TYPES[self.type])
        return [Field(name, name, "text", required=True), *own, *[_WHY] * self.retracts]


@route("/record", http_method=GET_AND_POST, sync_to_thread=True)
def record(post: ThisPost, type: FromQuery[Text | None] = None, subject: Subject = None) -> Answer:
    if type is None:
        return post.page.show("forms", {})
    entry = Entry(_with_a_form(type), str(subject or ""))
    typed = post.typed or suggestions.first_values(post.page.ledger, entry.type, entry.subject)
    return post.answer(lambda: _fill_in(post, entry, typed))


@route("/correct", http_method=GET_AND_POST, sync_to_thread=True)
def correct(post: ThisPost, source: FromQuery[Text], id: FromQuery[Text]) -> Answer:
    """A recorded message is retracted as its correction is recorded, so only one of them counts."""

    def work() -> Done | Answer:
        original = originals.find(post.page.ledger, (str(source), str(id)))
        entry = Entry(_with_a_form(original.type), original.subject, original)
        return _fill_in(post, entry, post.typed or _as_sent(entry, original))

    return post.answer(work)


def _with_a_form(type_name: str) -> str:
    if type_name not in TYPES or TYPES[type_name].about == "any":
        raise Failure(404, f"there is no form for a message of the type {type_name}")
    return str(type_name)


def _as_sent(entry: Entry, original: Original) -> dict[str, str]:
    typed = dict(filled_in(fields_of(TYPES[entry.type]), original.data))
    if any(f".{MAX_ROWS}." in name for name in typed):
        raise Failure(413, f"it has over {MAX_ROWS:,} rows: upload the correction as a file")
    return typed | {SUBJECTS[entry.about]: name_of(original.subject)}


def _fill_in(post: Post, entry: Entry, typed: Mapping[str, str]) -> Done | Answer:
    options = suggestions.options(post.page.ledger, entry.subject)
    form = Form(entry.type, entry.fields, typed, options, post.action.removeprefix("add "))
    if post.goes_on and (proposal := _proposal(post, entry, form)):
        return review_or_record(post, proposal)
    context = {"title": entry.title, "subject": entry.subject, "original": entry.original}
    return show_form(post, form, context)


def _proposal(post: Post, entry: Entry, form: Form) -> Proposal | None:
    """None if the form now shows an error."""
    data = form.data()
    if form.has_errors:
        return None
    subject, why = f"{entry.about}/{data.pop(SUBJECTS[entry.about])}", data.pop(_WHY.key, "")
    content = {"type": entry.type, "subject": subject, "data": data}
    source, id = _identity(post, entry, json.encode(content))
    event = {"specversion": "1.0", "source": source, "id": id, "time": datetime.now(UTC)} | content
    sent = decode(json.encode(event), "the console")
    if not isinstance(sent, Received):
        form.blame(re.sub("^subject", f"data.{SUBJECTS[entry.about]}", sent.detail))
        return None
    try:
        messages = [sent, *_retraction(post, entry, why)]
    except Refused as error:
        form.error = str(error)
        return None
    done = f"Recorded: {fact_summary(sent.message.data).rstrip('.')}."
    was = _as_sent(entry, entry.original) if entry.original else None
    return Proposal(
        entry.title, messages, page_of(subject), done, context={"form": form, "was": was}
    )


def _identity(post: Post, entry: Entry, content: bytes) -> Ref:
    """The same form with the same content is the same message, however often it is sent.

    A rejected message is mended under its own identity, which takes it off the list.
    """
    if entry.original and entry.original.rejection:
        return entry.original.ref
    return SOURCE, sha256(post.key.encode() + content).hexdigest()[:20]


def _retraction(post: Post, entry: Entry, why: str) -> list[Received]:
    if not (entry.original and entry.retracts):
        return []
    page, (source, id) = post.page, entry.original.ref
    found = reviews.retract(page.ledger, id, why, page.caller.sender, source=source, store=False)
    if found.effect is None:
        raise Refused("it has been corrected or retracted already, so nothing more was recorded")
    return [Received(found.review)]
