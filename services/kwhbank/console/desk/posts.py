"""What a form sent, once it is known to be the console's own."""

import hmac
import secrets
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import parse_qsl

from litestar.di import NamedDependency
from litestar.exceptions.http_exceptions import RequestEntityTooLarge
from litestar.types import Method

from kwhbank.console import rendering
from kwhbank.console.downloads import Answer
from kwhbank.console.notices import Notice
from kwhbank.console.page_requests import Failure, PageRequest, ThisPage
from kwhbank.parameters import AnyRequest

MAX_BYTES = 1024 * 1024
MAX_FIELDS = 10_000
REMEMBERED = 1000  # confirmations
GET_AND_POST: list[Method] = ["GET", "POST"]


class Done(NamedTuple):
    """Something was recorded. The answer is a redirect, so that reloading records nothing."""

    onward: str
    notice: Notice

    def answer(self) -> Answer:
        return rendering.redirect(self.onward, self.notice.cookie())


@dataclass
class _Confirmation:
    lock: threading.Lock = field(default_factory=threading.Lock)
    done: Done | None = None


class Confirmations:
    """Gives the second click of a double click the first one's answer.

    This is for the clerk's sake. The ledger itself records nothing twice, in any process.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._recent: OrderedDict[tuple[str, str], _Confirmation] = OrderedDict()

    def once(self, key: tuple[str, str], work: Callable[[], Done | Answer]) -> Done | Answer:
        with self._lock:
            confirmation = self._recent.setdefault(key, _Confirmation())
            if len(self._recent) > REMEMBERED:
                self._recent.popitem(last=False)
        with confirmation.lock:
            outcome = confirmation.done or work()
            if isinstance(outcome, Done):
                confirmation.done = outcome
            return outcome


@dataclass(frozen=True)
class Post:
    """For a page that was only opened, nothing is typed and there is no `action`."""

    page: PageRequest
    confirmations: Confirmations
    typed: Mapping[str, str]  # by field
    action: str  # the button: review, confirm, change, download or add
    key: str  # the same from a form's first showing to its confirmation
    seen: str  # the digest of the review that is being confirmed

    @property
    def goes_on(self) -> bool:
        """Whether the clerk has finished with the form."""
        return self.action in ("review", "confirm", "download")

    def answer(self, work: Callable[[], Done | Answer]) -> Answer:
        if self.action == "confirm":
            outcome = self.confirmations.once((self.page.caller.sender, self.key + self.seen), work)
        else:
            outcome = work()
        return outcome.answer() if isinstance(outcome, Done) else outcome


ThisPost = NamedDependency[Post]


async def post_of(
    request: AnyRequest, page: ThisPage, confirmations: NamedDependency[Confirmations]
) -> Post:
    """The dependency `post`. The names of a form's own controls begin with an underscore."""
    sent = await _fields(request) if request.method == "POST" else {}
    if request.method == "POST":
        check_token(page, sent.get("_token", ""))
    typed = {name: value.strip() for name, value in sent.items() if not name.startswith("_")}
    key = sent.get("_key", "")[:32] or secrets.token_hex(16)
    return Post(page, confirmations, typed, sent.get("_do", ""), key, sent.get("_seen", "")[:64])


def check_token(page: PageRequest, token: str) -> None:
    if not hmac.compare_digest(token.encode(), page.form_token.encode()):
        raise Failure(403, "this form is from another site or sign-in: open it again")


async def _fields(request: AnyRequest) -> dict[str, str]:
    try:
        body = (await request.body()).decode()
        return dict(parse_qsl(body, True, errors="strict", max_num_fields=MAX_FIELDS))
    except UnicodeError:
        raise Failure(400, "the form was not sent as UTF-8") from None
    except (RequestEntityTooLarge, ValueError):
        raise Failure(413, "this is too much for a form: upload it as a file") from None
