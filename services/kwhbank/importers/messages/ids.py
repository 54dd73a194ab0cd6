"""An imported message's id: a digest of what it says, a count, and what later imports need to know.

3f9a...-1                     an ordinary row
3f9a...-1-ref-CK1042          a row with a reference
3f9a...-1-part-0-21600-21600  a read of part of a period: its first, last and filled minutes
3f9a...-1-correction          the retraction of a message that a later row corrects
"""

import hashlib
import re
from datetime import datetime
from itertools import count

import msgspec

from kwhbank.contracts.cloud_events import Received, decode
from kwhbank.importers.messages.drafts import Coverage, Draft
from kwhbank.importers.messages.history import SOURCE, History
from kwhbank_domain import facts as f

CORRECTION = "-correction"
_ID = re.compile(r"[0-9a-f]{20}-\d+(?:-ref-(?P<ref>.*)|-part-(?P<part>\d+-\d+-\d+))")


def decoded(draft: Draft, now: datetime) -> f.Message:
    """Its id is the digest alone. Raises ValueError for a draft that the ledger would reject."""
    content = {"type": draft.type, "subject": draft.subject, "data": draft.data}
    digest = hashlib.sha256(msgspec.json.encode(content, order="sorted")).hexdigest()[:20]
    event = {"specversion": "1.0", "source": SOURCE, "id": digest, "time": now} | content
    submission = decode(msgspec.json.encode(event), draft.place)
    if not isinstance(submission, Received):
        raise ValueError(submission.detail.replace("data.", ""))
    return submission.message


def unused_id(digest: str, ending: str, history: History) -> str:
    ids = (f"{digest}-{n}{ending}" for n in count(1))
    return next(each for each in ids if each not in history.imported_ids)


def ending_of(draft: Draft) -> str:
    if draft.coverage:
        return "-part-" + "-".join(map(str, draft.coverage))
    return f"-ref-{draft.reference}" if draft.reference else ""


def reference_of(message: f.Message) -> str | None:
    parts = _ID.fullmatch(message.id) if message.source == SOURCE else None
    return parts["ref"] if parts else None


def coverage_of(message: f.Message) -> Coverage | None:
    parts = _ID.fullmatch(message.id) if message.source == SOURCE else None
    return Coverage(*map(int, parts["part"].split("-"))) if parts and parts["part"] else None


def was_corrected(message: f.Message, history: History) -> bool:
    """Whether an import retracted it in favour of another row, which a later file may undo."""
    retraction = history.retractions.get(message.ref)
    return bool(retraction and retraction.source == SOURCE and retraction.id.endswith(CORRECTION))
