"""Where a database is, and how to speak of it without showing a password."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote

_FORMS = "give the path of a SQLite file, or postgresql://user:password@host:5432/name"
_UNREADABLE = f"The database's URL cannot be read; {_FORMS}."
_STRAY_PASSWORD = re.compile(r"password\s*=|:[^/\\]*@", re.IGNORECASE)
# What was meant as a server's address must not become a file's name, which errors would show.
_MISTYPED_SERVER = re.compile(rf"postgres(ql)?(\+\w+)?:|{_STRAY_PASSWORD.pattern}", re.IGNORECASE)
# SQLAlchemy's division of a URL, in which a password may hold any raw character but @.
_URL = re.compile(
    r"(?P<backend>\w+)(\+[\w+]*)?://(?P<login>(?P<user>[^:/]*)(:(?P<password>[^@]*))?@)?"
    r"(?P<hosts>[^/?]*)(/(?P<name>[^?]*))?(\?(?P<query>.*))?"
)
_SECRETS = "password", "sslpassword", "oauth_client_secret", "scram_client_key", "scram_server_key"


class Address:
    """The `path` of a SQLite file, or else libpq's `options`. Only `label` is safe to show."""

    def __init__(self, given: Any) -> None:
        text = os.fspath(given) if isinstance(given, os.PathLike) else given
        if not isinstance(text, str) or not text or "\0" in text:
            raise ValueError(f"The database's address is no path or URL; {_FORMS}.")
        url = _divide(text) if "://" in text else None
        self.path: Path | None = None
        self.options: dict[str, str] = {}
        self._secrets: list[str] = []
        if url is not None and url["backend"] != "sqlite":
            query = parse_qsl(url["query"])
            self.options = _read_options(url, query)
            secrets = [url["password"], unquote(url["password"])]
            secrets += [value for key, value in query if key in _SECRETS]
            # One secret may be a part of another.
            self._secrets = sorted(filter(None, secrets), key=len, reverse=True)
            self.label = self.hide(_label(self.options))
            return
        self.label = text if url is None else unquote(url["name"]) or ":memory:"
        if self.label == ":memory:":
            raise ValueError(f"A database in memory would lose every decision; {_FORMS}.")
        if _MISTYPED_SERVER.search(self.label):
            raise ValueError(f"The database's address cannot be read; {_FORMS}.")
        self.path = Path(self.label).expanduser().absolute()

    def hide(self, message: str) -> str:
        """`message` on one line, with no password in it."""
        for secret in self._secrets:
            message = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", message)
        return " ".join(message.split())


def _divide(text: str) -> dict[str, str]:
    if (match := _URL.match(text)) is None:
        raise ValueError(_UNREADABLE)
    if match["backend"] not in ("sqlite", "postgres", "postgresql"):
        raise ValueError(f"Only SQLite and PostgreSQL can hold an allocator; {_FORMS}.")
    # The rest of such a password would be taken for the host, which errors show.
    if match["password"] is not None and "@" in text.partition("@")[2]:
        raise ValueError("The database's URL holds a second @; write one in a password as %40.")
    if re.search(r"\?(.*&)?(ssl)?password=", match["login"] or ""):
        raise ValueError("The database's URL holds an @ in its options; write it as %40.")
    return match.groupdict("")


def _read_options(url: dict[str, str], query: list[tuple[str, str]]) -> dict[str, str]:
    """libpq reads the URL, once each part is spelt so that it means what it does to SQLAlchemy."""
    if any(_STRAY_PASSWORD.search(url[part]) for part in ("hosts", "name")):
        raise ValueError(_UNREADABLE)
    # The % before the zone of an IPv6 address may be raw.
    hosts = re.sub(r"(\[[^]%]*)%(?!25[^]])", r"\1%25", url["hosts"].rstrip())
    user, password, name = (_escape(unquote(url[part])) for part in ("user", "password", "name"))
    options = _ask_libpq(f"postgresql://{user}:{password}@{hosts}/{name}")
    if options is None:
        raise ValueError(_UNREADABLE)
    # What stands in a port's place may be a password whose host was left out.
    ports = _read_ports(options.pop("port", ""))
    if any(ports):
        # To SQLAlchemy, the one port in a,b:5433 is that of both hosts.
        is_shared = re.fullmatch(r"[^:%\[]*:\d+", hosts)
        options["port"] = ports[-1] if is_shared else ",".join(ports)
    for key, value in _merge(query).items():
        if (option := _ask_libpq(f"postgresql://?{_escape(key)}={_escape(value)}")) is None:
            # After a raw & in a password, the key is the rest of that password.
            is_safe = key.isidentifier() and not any(other in _SECRETS for other, _ in query)
            which = f"the option {key!r}" if is_safe else "an option"
            raise ValueError(f"PostgreSQL cannot read {which} in the database's URL; correct it.")
        options |= option
    ports = _read_ports(options.get("port", ""))
    places = (options.get("host") or options.get("hostaddr", "")).split(",")
    if len(ports) not in (1, len(places)):
        raise ValueError("The database's URL must have one port, or one for each host.")
    return options


def _merge(query: list[tuple[str, str]]) -> dict[str, str]:
    """One value for each key, where SQLAlchemy has host=a:1&host=b:2 and port=1&port=2."""
    merged = dict(query)
    # This one is psycopg's, and transactions are not the address's to choose.
    merged.pop("autocommit", None)
    hosts, ports = ([value for key, value in query if key == name] for name in ("host", "port"))
    if len(hosts) == 1:
        hosts = hosts[0].split(",")
    # An IPv6 address has more colons, and a socket's folder may have any.
    pairs = [re.fullmatch(r"([^:]*):(\d*)", host) for host in hosts]
    if len(hosts) == 1 and "/" in hosts[0]:
        pairs = [None]
    if ports and any(pairs):
        raise ValueError("The database's URL gives ports both in host= and in port=; choose one.")
    if hosts:
        merged["host"] = ",".join(p[1] if p else h for h, p in zip(hosts, pairs, strict=True))
    if joined := ",".join(ports or [pair[2] if pair else "" for pair in pairs]):
        merged["port"] = joined
    return merged


def _read_ports(text: str) -> list[str]:
    if not re.fullmatch(r"[0-9]{0,9}(,[0-9]{0,9})*", text):
        raise ValueError(_UNREADABLE)
    return [port.lstrip("0") for port in text.split(",")]


def _escape(part: str) -> str:
    return quote(part, safe="", errors="surrogatepass")


def _ask_libpq(url: str) -> dict[str, str] | None:
    """None if it refuses. Its errors quote the URL, so they must not become another's context."""
    with contextlib.suppress(ImportError):
        from psycopg import Error
        from psycopg.conninfo import conninfo_to_dict

        try:
            return {key: str(value) for key, value in conninfo_to_dict(url).items()}
        except (Error, UnicodeError):
            return None
    raise ImportError(
        'PostgreSQL needs psycopg; in the project\'s folder, run pip install ".[live]".'
    )


def _label(options: dict[str, str]) -> str:
    hosts, ports = options.get("host", "").split(","), options.get("port", "").split(",")
    places = []
    for host, port in zip(hosts, ports * len(hosts), strict=False):
        shown = f"[{host}]" if ":" in host and "/" not in host else host.replace("/", "%2F")
        places.append(f"{shown}:{port}" if port else shown)
    return f"postgresql://{','.join(places)}/{options.get('dbname', '')}"
