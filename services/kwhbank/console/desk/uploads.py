"""Uploaded files, kept in this process's temporary folder until they are recorded or given up."""

import secrets
import shutil
import threading
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from kwhbank.console.page_requests import Failure
from kwhbank.importers.choices import Choices

MAX_MB = 20
KEPT_SECONDS = 3600
KEPT_EACH = 5  # files for each clerk; a further one pushes out the oldest


@dataclass
class Upload:
    id: str
    name: str  # the clerk's, which is never part of a path
    sender: str
    expiry: threading.Timer
    choices: Choices
    folder: TemporaryDirectory[str] = field(
        default_factory=lambda: TemporaryDirectory(prefix="kwhbank-upload-")
    )

    @property
    def path(self) -> Path:
        return Path(self.folder.name) / "file"


class Uploads:
    """Safe to share between threads. What is left is removed when the process ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: dict[str, Upload] = {}

    def keep(self, sender: str, name: str, content: IO[bytes], choices: Choices) -> Upload:
        id = secrets.token_hex(16)
        upload = Upload(id, name, sender, threading.Timer(KEPT_SECONDS, self.drop, [id]), choices)
        with upload.path.open("wb") as file:
            shutil.copyfileobj(content, file)
        with self._lock:
            self._kept[id] = upload
            surplus = [each.id for each in self._kept.values() if each.sender == sender][
                :-KEPT_EACH
            ]
        for oldest in surplus:
            self.drop(oldest)
        upload.expiry.daemon = True
        upload.expiry.start()
        return upload

    def find(self, sender: str, id: str) -> Upload:
        upload = self._kept.get(id)
        if upload is None or upload.sender != sender:
            raise Failure(
                404,
                "this file is no longer kept: it was recorded or cancelled, or is over an hour "
                "old. Upload it again: what is already recorded counts once",
            )
        return upload

    def drop(self, id: str) -> None:
        with self._lock:
            upload = self._kept.pop(id, None)
        if upload:
            upload.expiry.cancel()
            upload.folder.cleanup()
