"""Take a tariff that ships, or a newer version of one, into the ledger."""

from datetime import UTC, date, datetime

from litestar import route
from litestar.params import FromQuery

from kwhbank.console.desk.confirming import Proposal, review_or_record, show_form
from kwhbank.console.desk.forms import Form
from kwhbank.console.desk.posts import GET_AND_POST, Done, Post, ThisPost
from kwhbank.console.downloads import Answer
from kwhbank.console.links import link
from kwhbank.console.notices import Notice
from kwhbank.console.page_requests import Failure
from kwhbank.contracts import tariff_files
from kwhbank.contracts.cloud_events import Received
from kwhbank.errors import Refused
from kwhbank.importers.tables.fields import Field
from kwhbank.parameters import Text
from kwhbank_domain.tariff.rules import Tariff

_FIELDS = [Field("start", "start", "date"), Field("restate", "restate", "flag")]
_ABOUT = "The ledger has another version of this tariff. Say when the new one takes over."


@route("/add-tariff", http_method=GET_AND_POST, sync_to_thread=True)
def add_tariff(post: ThisPost, id: FromQuery[Text]) -> Answer:
    if (tariff := tariff_files.shipped().get(id)) is None:
        raise Failure(404, f"no tariff {id} ships with kwhbank")
    return post.answer(lambda: _ask(post, tariff))


def _ask(post: Post, tariff: Tariff) -> Done | Answer:
    versions = post.page.ledger.reference().tariffs.get(tariff.id)
    if not versions:
        return _propose(post, tariff, tariff_files.ALWAYS, has_form=False)
    if any(each.tariff == tariff for each in versions):
        return Done(link("rates"), Notice(f"The ledger has this version of {tariff.id} already."))
    form = Form("add-tariff", _FIELDS, post.typed)
    data = form.data() if post.goes_on else {}
    if post.goes_on and not form.has_errors:
        try:
            return _propose(
                post, tariff, _since(data.get("start"), data.get("restate")), has_form=True
            )
        except Refused as error:
            form.error = str(error)
    return show_form(post, form, {"title": f"Update the tariff {tariff.id}", "about": _ABOUT})


def _since(start: str | None, restate: bool | None) -> date:
    if bool(start) == bool(restate):
        raise Refused("either give a date, or replace the first version")
    return date.fromisoformat(start) if start else tariff_files.ALWAYS


def _propose(post: Post, tariff: Tariff, since: date, *, has_form: bool) -> Done | Answer:
    message = tariff_files.published(tariff, since, datetime.now(UTC), tariff.id)
    done, context = f"The tariff {tariff.id} is in the ledger.", {"has_form": has_form}
    title = f"Add the tariff {tariff.id}"
    proposal = Proposal(title, [Received(message)], link("rates"), done, context=context)
    return review_or_record(post, proposal)
