"""Close the year: request the true-ups that only wait to be asked for."""

from datetime import date

from litestar import route

from kwhbank import followers
from kwhbank.console.desk.confirming import Proposal, review_or_record, show_form
from kwhbank.console.desk.forms import Form
from kwhbank.console.desk.posts import GET_AND_POST, Done, Post, ThisPost
from kwhbank.console.downloads import Answer
from kwhbank.console.links import link
from kwhbank.errors import Refused
from kwhbank.explain.words import counted
from kwhbank.importers.tables.fields import Field
from kwhbank.ledger import Ledger, year_end
from kwhbank_domain.messages.validation import FIRST_YEAR, LAST_YEAR

_FIELDS = [Field("cutoff", "cutoff", "date", required=True)]
_ABOUT = (
    "A read that reaches the cutoff closes its account's year by itself. This closes the others, "
    "once their last read before the cutoff is in."
)
_NEXT_CUTOFF = "SELECT min(next_cutoff) FROM accounts WHERE coalesce(end_on, '9') >= next_cutoff"
_PAST = """
    SELECT cutoff, count(*) FROM true_ups WHERE reason = 'year_end'
    GROUP BY 1 ORDER BY 1 DESC LIMIT 24
"""


@route("/close", http_method=GET_AND_POST, sync_to_thread=True)
def close(post: ThisPost) -> Answer:
    return post.answer(lambda: _ask(post))


def _ask(post: Post) -> Done | Answer:
    with post.page.ledger.database.session() as session:
        [(next_cutoff,)], past = session.rows(_NEXT_CUTOFF), session.rows(_PAST)
    form = Form("close", _FIELDS, post.typed or {"cutoff": next_cutoff or ""})
    if post.goes_on and (data := form.data()):
        try:
            proposal = _proposal(post.page.ledger, date.fromisoformat(data["cutoff"]))
        except Refused as error:
            form.blame(f"data.cutoff: {str(error).partition(': `')[0]}")
        else:
            return review_or_record(post, proposal)
    return show_form(
        post, form, {"title": "Close the year", "about": _ABOUT, "past": past}, "close"
    )


def _proposal(ledger: Ledger, cutoff: date) -> Proposal:
    if not FIRST_YEAR <= cutoff.year <= LAST_YEAR:
        raise Refused(f"give a date in the years {FIRST_YEAR} to {LAST_YEAR}")
    followers.catch_up(ledger)
    with ledger.database.session() as session:
        position = ledger.log.head(session)
    waiting = list(year_end.waiting(ledger, cutoff))
    ready = [each["account"] for each in waiting if each["status"] == "ready"]
    return Proposal(
        f"Close the year to {cutoff}",
        [year_end.request(account, cutoff, position) for account in ready],
        link("year-ends", cutoff=cutoff),
        f"The year is closed for {counted(len(ready), 'more account')}.",
        "review_close",
        {"cutoff": cutoff, "left": [each for each in waiting if each["status"] != "ready"]},
    )
