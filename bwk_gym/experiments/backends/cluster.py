"""Runs on a Dask cluster whose workers share no disk with this process."""

import contextlib
import functools
import itertools
import logging
import threading
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

import threadpoolctl

from bwk_gym.data.reading.formats import parquet_parts
from bwk_gym.experiments import sources
from bwk_gym.experiments.fingerprints import LOADED_VERSION
from bwk_gym.experiments.runs import Backend, Outcome, Run, crashed, execute

try:
    import distributed
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "A scheduler needs Dask; install bwk-gym with its cluster extra, "
        'as in pip install ".[cluster]".'
    ) from error

_QUEUED_RUNS = 1024
_SECONDS_TO_CONNECT = 10
_TURN = threading.Lock()


class _Inputs(distributed.WorkerPlugin):  # type: ignore[misc]
    """Copies the study's data and code to every worker, those that join later included."""

    def __init__(self, recipes: list[sources.Recipe]) -> None:
        self.name = f"bwk-gym-{uuid.uuid4().hex}"
        self.folders: dict[str, dict[str, bytes]] = {}
        for recipe in recipes:
            for path in recipe.files.values():
                for part in parquet_parts(Path(path)) or [Path(path)]:
                    contents = self.folders.setdefault(path, {})
                    contents[str(part.relative_to(path))] = part.read_bytes()
            for root, files in recipe.code.items():
                for file in files:
                    self.folders.setdefault(root, {})[file] = Path(root, file).read_bytes()

    def setup(self, worker: Any) -> None:
        for index, (original, contents) in enumerate(self.folders.items()):
            copy = Path(worker.local_directory, self.name, str(index), Path(original).name)
            for file, content in contents.items():
                (copy / file).parent.mkdir(parents=True, exist_ok=True)
                (copy / file).write_bytes(content)
            sources.RELOCATED[original] = str(copy)


@contextlib.contextmanager
def open_cluster(address: str, recipes: list[sources.Recipe]) -> Iterator[Backend]:
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"No Dask scheduler answers at {address}; check the address.") from error
    with _quiet_dask(), client:
        inputs = _Inputs(recipes)
        try:
            client.register_plugin(inputs)
            yield functools.partial(_on_cluster, client)
        except Exception as error:  # Dask raises a bare Exception once its client has closed.
            is_cut_off = isinstance(error, CancelledError | distributed.comm.CommClosedError)
            if client.status == "running" and not is_cut_off:
                raise
            raise OSError(
                f"The Dask scheduler at {address} was lost. Finished runs are kept; repeat the "
                "command to continue."
            ) from error
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError):
                    client.unregister_worker_plugin(inputs.name)


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """The client logs pages of tracebacks about a lost scheduler, for which one line will do."""
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched", "utils")]
    before = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, disabled in zip(loggers, before, strict=True):
            logger.disabled = disabled


def _on_cluster(client: Any, runs: Iterable[Run]) -> Iterator[Outcome]:
    runs = iter(runs)
    under_way: dict[str, Run] = {}
    finished = distributed.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for run in itertools.islice(runs, count):
            future = client.submit(_execute_alone, run, pure=False)
            under_way[future.key] = run
            finished.add(future)

    submit(_QUEUED_RUNS)
    for future in finished:
        run = under_way.pop(future.key)
        try:
            yield future.result()
        except distributed.KilledWorker:
            yield crashed(run)
        future.release()
        submit(1)


def _execute_alone(run: Run) -> Outcome:
    """A worker's threads take turns, since runs share an environment and hold the interpreter."""
    if run.pairing.version != LOADED_VERSION:
        error = f"A worker has bwk-gym {LOADED_VERSION}; install {run.pairing.version} on it."
        return Outcome(run.key, {}, {}, error)
    with _TURN, threadpoolctl.threadpool_limits(1):
        return execute(run)
