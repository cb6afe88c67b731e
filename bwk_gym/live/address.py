"""Where a database is, and how to speak of it without showing a password."""

import os
import re
from pathlib import Path
from typing import Any

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

_FORMS = "give the path of a SQLite file, or postgresql://user:password@host:5432/name"
# What was meant as a server's address must not become a file's name, which errors would show.
_MISTYPED_SERVER = re.compile(r"postgres(ql)?(\+\w+)?:|password\s*=|:[^/\\]*@", re.IGNORECASE)


class Address:
    def __init__(self, given: Any) -> None:
        text = os.fspath(given) if isinstance(given, os.PathLike) else given
        if not isinstance(text, str) or not text or "\0" in text:
            raise ValueError(f"The database's address is no path or URL; {_FORMS}.")
        url = _read_url(text) if "://" in text else None
        self.path: Path | None = None
        self._secrets: list[str] = []
        if url is not None and url.get_backend_name() != "sqlite":
            self.url = url.set(drivername="postgresql+psycopg")
            port = f":{url.port}" if url.port else ""
            self.label = f"postgresql://{url.host or ''}{port}/{url.database or ''}"
            stated = url.normalized_query
            self._secrets = [url.password or "", *stated.get("password", ())]
            self._secrets += stated.get("sslpassword", ())
            self.label = self.hide(self.label)
            return
        self.label = text if url is None else url.database or ":memory:"
        if self.label == ":memory:":
            raise ValueError(f"A database in memory would lose every decision; {_FORMS}.")
        if _MISTYPED_SERVER.search(self.label):
            raise ValueError(f"The database's address cannot be read; {_FORMS}.")
        self.path = Path(self.label).expanduser().absolute()
        self.url = URL.create("sqlite")

    def hide(self, message: str) -> str:
        """`message` on one line, with no password in it."""
        for secret in filter(None, self._secrets):
            message = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", message)
        return " ".join(message.split())


def _read_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if url is None:
        raise ValueError(f"The database's URL cannot be read; {_FORMS}.")
    if url.get_backend_name() not in ("sqlite", "postgres", "postgresql"):
        raise ValueError(f"Only SQLite and PostgreSQL can hold an allocator; {_FORMS}.")
    # The rest of such a password would be taken for the host, which errors show.
    if url.password is not None and "@" in text.partition("@")[2]:
        raise ValueError("The database's URL holds a second @; write one in a password as %40.")
    return url
