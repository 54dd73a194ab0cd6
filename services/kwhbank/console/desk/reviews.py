"""Approve or retract a message, with a reason."""

from litestar import route
from litestar.params import FromQuery

from kwhbank.console import labels
from kwhbank.console.desk import originals
from kwhbank.console.desk.confirming import Proposal, review_or_record, show_form
from kwhbank.console.desk.forms import Form
from kwhbank.console.desk.originals import Original
from kwhbank.console.desk.posts import GET_AND_POST, Done, Post, ThisPost
from kwhbank.console.downloads import Answer
from kwhbank.console.links import link, page_of
from kwhbank.console.notices import Notice
from kwhbank.contracts.cloud_events import Received
from kwhbank.errors import Refused
from kwhbank.importers.tables.fields import Field
from kwhbank.ledger import reviews
from kwhbank.parameters import Text

_FIELDS = [Field("reason", "reason", "text", required=True)]
_PAST = {"approve": "Approved", "retract": "Retracted"}
_ABOUT = {
    "approve": "It will stand as it is.",
    "retract": "It will count as never sent.",
}


@route("/approve", http_method=GET_AND_POST, sync_to_thread=True)
def approve(post: ThisPost, source: FromQuery[Text], id: FromQuery[Text]) -> Answer:
    return post.answer(lambda: _ask(post, "approve", str(source), str(id)))


@route("/retract", http_method=GET_AND_POST, sync_to_thread=True)
def retract(post: ThisPost, source: FromQuery[Text], id: FromQuery[Text]) -> Answer:
    return post.answer(lambda: _ask(post, "retract", str(source), str(id)))


def _ask(post: Post, verb: reviews.Verb, source: str, id: str) -> Done | Answer:
    original = originals.find(post.page.ledger, (source, id))
    form = Form(verb, _FIELDS, post.typed)
    title = f"{verb.capitalize()} the {labels.noun_of(original.type)}"
    if post.goes_on and (data := form.data()):
        try:
            return _propose(post, verb, original, data["reason"], title)
        except Refused as error:
            form.error = str(error)
    context = {"title": title, "subject": original.subject, "original": original}
    return show_form(post, form, context | {"about": _ABOUT[verb]})


def _propose(
    post: Post, verb: reviews.Verb, original: Original, reason: str, title: str
) -> Done | Answer:
    page, (source, id) = post.page, original.ref
    by = page.caller.sender
    found = reviews.review(page.ledger, verb, id, reason, by, source=source, store=False)
    onward = link("exceptions") if original.objections else page_of(original.subject)
    if found.effect is None:
        return Done(onward, Notice(f"That was {_PAST[verb].lower()} already."))
    done = f"{_PAST[verb]}: {original.summary.rstrip('.')}."
    return review_or_record(
        post,
        Proposal(title, [Received(found.review)], onward, done, context={"original": original}),
    )
