"""PgBouncer and uWSGI, started as `.ci/postgres run` provides them."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.helpers import PATIENCE, wait_for

ROOT = Path(__file__).parents[2]


def provided(variable):
    if not (value := os.environ.get(variable)):
        pytest.skip(f"{variable} is not set; put .ci/postgres run before the command")
    return value


@contextlib.contextmanager
def closed_port():
    """A port on loopback that refuses connections, and that nobody else can take."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextlib.contextmanager
def running(command, **arguments):
    """Its output is the test's own, so a failure shows it."""
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **arguments) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.wait(PATIENCE)


@contextlib.contextmanager
def pgbouncer(url, pool_size):
    """The URL of the same database, through a pool that lends a connection for one transaction."""
    program, server = provided("BWK_PGBOUNCER"), conninfo_to_dict(url)
    user, password, name = server["user"], server["password"], server["dbname"]
    version = subprocess.check_output([program, "--version"], text=True).split()[1]
    # Older releases never track prepared statements, and refuse the setting.
    is_recent = tuple(map(int, version.split(".")[:2])) >= (1, 21)
    # Under root it runs as another user, who cannot enter pytest's folders.
    with tempfile.TemporaryDirectory() as scratch, socket.socket() as holder:
        # Sharing the port with it leaves no moment in which another test could take it.
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        folder, port = Path(scratch), holder.getsockname()[1]
        (folder / "users").write_text(f'"{user}" "{password}"\n')
        lines = [
            "[databases]",
            f"{name} = host={server['host']} port={server['port']}",
            "[pgbouncer]",
            "listen_addr = 127.0.0.1",
            f"listen_port = {port}",
            "unix_socket_dir =",
            "auth_type = scram-sha-256",
            f"auth_file = {folder / 'users'}",
            "pool_mode = transaction",
            f"default_pool_size = {pool_size}",
            # A client's transactions then move between connections even when nobody waits.
            "server_round_robin = 1",
            f"query_wait_timeout = {PATIENCE}",
            f"client_login_timeout = {PATIENCE}",
            f"server_connect_timeout = {PATIENCE}",
            "max_prepared_statements = 0" if is_recent else "",
        ]
        (folder / "settings").write_text("\n".join(lines) + "\n")
        if os.geteuid() == 0:
            for path in (folder, *folder.iterdir()):
                os.chown(path, 65534, 65534)
        with running([program, folder / "settings"]) as process:
            wait_for(lambda: _is_listening(port), process)
            yield f"postgresql://{user}:{password}@127.0.0.1:{port}/{name}"


@contextlib.contextmanager
def uwsgi(script, processes, **environment):
    """The port and the master of a server that loads `script` once, and then forks from C."""
    command = [provided("BWK_UWSGI"), "--master", "--processes", str(processes), "--need-app"]
    command += ["--wsgi-file", script, "--die-on-term", "--disable-logging", "--enable-threads"]
    command += ["--single-interpreter", "--socket-timeout", str(PATIENCE), "--skip-atexit"]
    if sys.prefix != sys.base_prefix:
        command += ["--virtualenv", sys.prefix]
    environment["PYTHONPATH"] = os.pathsep.join([str(ROOT), str(ROOT / "agents")])
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command += ["--http-socket", f"fd://{listener.fileno()}"]
        port = listener.getsockname()[1]
        with running(command, env=os.environ | environment, pass_fds=[listener.fileno()]) as master:
            # Requests queue until it has loaded, and are refused if it fails to.
            listener.close()
            yield port, master


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
