"""The clerk's desk: forms, uploads and runs.

Each goes the same way: fill in, review, confirm. None holds a rule of its own. It makes ordinary
messages, shows the ledger's preview of them, and records them under the clerk's name.
"""

from litestar import Router
from litestar.di import Provide

from kwhbank.console.desk import closing, entering, importing, posts, reviews, runs, tariffs
from kwhbank.console.desk.uploads import Uploads

PAGES = (
    entering.record,
    entering.correct,
    reviews.approve,
    reviews.retract,
    importing.upload,
    importing.import_file,
    importing.starter,
    runs.bill_run,
    runs.pay_run,
    closing.close,
    tariffs.add_tariff,
)


def router() -> Router:
    uploads, confirmations = Uploads(), posts.Confirmations()

    async def these_uploads() -> Uploads:
        return uploads

    async def these_confirmations() -> posts.Confirmations:
        return confirmations

    return Router(
        "/",
        route_handlers=PAGES,
        opt={"roles": ("clerk",)},
        dependencies={
            "post": Provide(posts.post_of),
            "uploads": Provide(these_uploads),
            "confirmations": Provide(these_confirmations),
        },
        request_max_body_size=posts.MAX_BYTES,
    )
