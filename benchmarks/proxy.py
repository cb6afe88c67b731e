"""A TCP proxy on loopback that makes a PostgreSQL server seem far away, and counts round trips."""

import asyncio
import collections
import contextlib
import selectors
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode


class Proxy:
    url: str
    """The same database, through the proxy."""

    def __init__(self, process: "subprocess.Popen[str]", options: dict[str, str]) -> None:
        self._process, self._lock = process, threading.Lock()
        user, password, name = (
            quote(options.get(key, ""), safe="") for key in ("user", "password", "dbname")
        )
        placed = "user", "password", "dbname", "host", "hostaddr", "port"
        rest = {key: value for key, value in options.items() if key not in placed}
        query = urlencode(rest | {"sslmode": "disable"}, quote_via=quote)
        self.url = f"postgresql://{user}:{password}@127.0.0.1:{self._ask('port')}/{name}?{query}"

    def round_trips(self) -> int:
        """How often any client has sent for the first time, or again after an answer."""
        return self._ask("trips")

    def silence(self) -> None:
        """Forward nothing from now on, not even a hang-up. Sockets stay open, and new ones open."""
        self._ask("silence")

    def _ask(self, command: str) -> int:
        assert self._process.stdout is not None
        with self._lock:
            print(command, file=self._process.stdin, flush=True)
            if not (answer := self._process.stdout.readline()):
                raise OSError("The proxy has ended.")
        return int(answer)


@contextlib.contextmanager
def delaying_proxy(url: str, seconds: float = 0.010) -> Iterator[Proxy]:
    """Add `seconds` to each round trip. It has its own process, so as not to wait for the GIL."""
    # That process runs this file, and starts sooner without the package.
    from bwk_gym.live.storage.address import Address

    options = Address(url).options
    host, port = options.get("hostaddr") or options.get("host", ""), options.get("port", "5432")
    if not host or "," in host or "/" in host or not seconds >= 0:
        raise ValueError("The proxy needs a URL with one TCP host, and a delay of at least 0.")
    command = [sys.executable, "-I", __file__, host, port, str(seconds)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        try:
            yield Proxy(process, options)
        finally:
            process.kill()


@dataclass
class _Line:
    host: str
    port: int
    delay: float
    """In each direction."""
    trips: int = 0
    is_silent: bool = False


class _End(asyncio.Protocol):
    """One socket. What it receives leaves by the `other` after the delay, however much waits."""

    transport: asyncio.Transport

    def __init__(self, line: _Line, client: "_End | None" = None) -> None:
        self.line, self.loop = line, asyncio.get_running_loop()
        self.is_client = self.is_answered = client is None
        self.other: _End = client or _End(line, self)
        self.waiting: collections.deque[bytes] = collections.deque()

    def connection_made(self, transport: Any) -> None:
        # asyncio has set TCP_NODELAY.
        self.transport = transport
        if self.is_client and not self.line.is_silent:
            transport.pause_reading()
            self.connecting = self.loop.create_task(self._connect())

    def data_received(self, data: bytes) -> None:
        if self.line.is_silent:
            return
        if self.is_client and self.is_answered and data:
            self.line.trips += 1
            self.is_answered = False
        # Timers that fall due together may run in any order, so they do not carry the data.
        self.waiting.append(data)
        self.loop.call_later(self.line.delay, self._deliver)

    def connection_lost(self, exc: Exception | None) -> None:
        if hasattr(self.other, "transport"):
            self.data_received(b"")

    def pause_writing(self) -> None:
        self.other.transport.pause_reading()

    def resume_writing(self) -> None:
        self.other.transport.resume_reading()

    async def _connect(self) -> None:
        try:
            await self.loop.create_connection(lambda: self.other, self.line.host, self.line.port)
        except OSError:
            self.transport.close()
        else:
            self.transport.resume_reading()

    def _deliver(self) -> None:
        data, transport = self.waiting.popleft(), self.other.transport
        if self.line.is_silent or transport.is_closing():
            return
        if data:
            transport.write(data)
            self.other.is_answered = True
        else:
            transport.close()


async def _serve(line: _Line) -> None:
    """It ends with its input, and so with its parent."""
    loop, commands = asyncio.get_running_loop(), asyncio.StreamReader()
    server = await loop.create_server(lambda: _End(line), "127.0.0.1", 0)
    await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(commands), sys.stdin)
    async for command in commands:
        line.is_silent |= command == b"silence\n"
        print(
            server.sockets[0].getsockname()[1] if command == b"port\n" else line.trips, flush=True
        )


def _loop() -> asyncio.AbstractEventLoop:
    """epoll would round each wait up to a whole millisecond."""
    return asyncio.SelectorEventLoop(selectors.SelectSelector())


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt), asyncio.Runner(loop_factory=_loop) as runner:
        runner.run(_serve(_Line(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]) / 2)))
