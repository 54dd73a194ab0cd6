"""Upload a file, answer what the importer asks about it, and confirm."""

import io
from collections.abc import Mapping
from typing import Any

from litestar import get, route
from litestar.concurrency import sync_to_thread
from litestar.datastructures import UploadFile
from litestar.di import NamedDependency
from litestar.exceptions import ClientException
from litestar.exceptions.http_exceptions import RequestEntityTooLarge
from litestar.params import FromQuery

from kwhbank.console.desk import questions
from kwhbank.console.desk.confirming import Proposal, review_or_record
from kwhbank.console.desk.posts import GET_AND_POST, Done, Post, ThisPost, check_token
from kwhbank.console.desk.uploads import MAX_MB, Upload, Uploads
from kwhbank.console.downloads import XLSX, Answer, attachment
from kwhbank.console.links import link
from kwhbank.console.notices import Notice
from kwhbank.console.page_requests import PageRequest, ThisPage
from kwhbank.console.rendering import Context, redirect
from kwhbank.contracts.cloud_events import printable
from kwhbank.explain.words import counted
from kwhbank.importers.choices import Choices
from kwhbank.importers.reading import Reading, read_file
from kwhbank.importers.starter import write_starter
from kwhbank.importers.stops import Stop
from kwhbank.parameters import AnyRequest, Text

_OFFERED = ("account", "time-zone", "cycle-day")  # beside the file; a stop asks for the others
_MAX_BYTES = MAX_MB * 2**20 + 2**14  # with the rest of the form
TheseUploads = NamedDependency[Uploads]


@get("/starter.xlsx", sync_to_thread=True)
def starter() -> Answer:
    write_starter(workbook := io.BytesIO())
    return attachment("kwhbank.xlsx", XLSX, workbook)


@route("/upload", http_method=GET_AND_POST, request_max_body_size=_MAX_BYTES)
async def upload(request: AnyRequest, page: ThisPage, uploads: TheseUploads) -> Answer:
    if request.method == "GET":
        return _upload_form(page, {}, {})
    try:
        sent = await request.form()
    except RequestEntityTooLarge:
        return _upload_form(page, {}, {"file": f"A file may have at most {MAX_MB} MB. Split it."})
    except (ClientException, UnicodeError):
        return _upload_form(page, {}, {"file": "The file did not arrive whole. Try again."})
    try:
        check_token(page, str(sent.get("_token", "")))
        return await sync_to_thread(_receive, page, uploads, sent)
    finally:
        await sent.close()


@route("/import", http_method=GET_AND_POST, sync_to_thread=True)
def import_file(post: ThisPost, uploads: TheseUploads, upload: FromQuery[Text]) -> Answer:
    return post.answer(lambda: _go_on(post, uploads, uploads.find(post.page.caller.sender, upload)))


def _upload_form(page: PageRequest, typed: Mapping[str, str], errors: Mapping[str, str]) -> Answer:
    context = {"typed": typed, "errors": errors, "max_mb": MAX_MB}
    return page.show("upload", context, status=422 if errors else 200)


def _receive(page: PageRequest, uploads: Uploads, sent: Mapping[str, Any]) -> Answer:
    typed = {option: str(sent.get(option, "")).strip() for option in _OFFERED}
    choices, errors = Choices(), {}
    for option in filter(typed.get, typed):
        try:
            choices = choices.with_option(option, typed[option])
        except ValueError as error:
            errors[option] = str(error)
    file = sent.get("file")
    if errors or not isinstance(file, UploadFile):
        return _upload_form(page, typed, errors or {"file": "Choose a file."})
    kept = uploads.keep(page.caller.sender, printable(file.filename[-120:]), file.file, choices)
    return redirect(link("import", upload=kept.id))


def _go_on(post: Post, uploads: Uploads, upload: Upload) -> Done | Answer:
    if post.action == "cancel":
        uploads.drop(upload.id)
        return Done(link("upload"), Notice(f"Nothing from {upload.name} was recorded."))
    if post.action == "forget":
        upload.choices = Choices()
        return redirect(post.page.here())
    error = ""
    if post.action == "option":
        try:
            upload.choices = questions.with_named_option(upload.choices, post.typed)
            return redirect(post.page.here())
        except ValueError as refusal:
            error = str(refusal)
    answers = {
        "answers": questions.so_far(upload.choices),
        "options": {option: f"--{option}" for option in questions.OPTIONS},
        "option_error": error,
    }
    found = read_file(upload.path, upload.choices, post.page.ledger.messages, upload.name)
    if isinstance(found, Stop):
        return _ask(post, upload, found, answers)
    outcome = review_or_record(post, _proposal(upload, found, answers))
    if isinstance(outcome, Done):
        uploads.drop(upload.id)
    return outcome


def _ask(post: Post, upload: Upload, stop: Stop, answers: Context) -> Answer:
    """An answer counts only for the question that it was given to."""
    error = ""
    if post.action == "answer" and post.typed.get("question") == stop.cause.strip():
        try:
            upload.choices = questions.answered(upload.choices, stop, post.typed)
        except ValueError as refusal:
            error = str(refusal)
    if post.action == "answer" and not error:
        return redirect(post.page.here())
    context = {
        "post": post,
        "name": upload.name,
        "stop": stop,
        "replies": list(questions.replies(stop)),
        "error": error,
    }
    return post.page.show("question", context | answers, status=422 if error else 200)


def _proposal(upload: Upload, reading: Reading, answers: Context) -> Proposal:
    done = f"{upload.name} is recorded."
    if reading.problems:
        done = f"{upload.name} is recorded, but for {counted(len(reading.problems), 'problem')}."
    context = answers | {"reading": reading}
    return Proposal(upload.name, reading.messages, link(), done, "review_file", context)
