"""Where runs are executed: in this process, in joblib's workers, or on a Dask cluster."""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Iterable, Iterator

import joblib
import threadpoolctl
from joblib.externals.loky.process_executor import TerminatedWorkerError

from bwk_gym.experiments.runs import Backend, Outcome, Run, crashed, execute
from bwk_gym.experiments.sources import Recipe
from bwk_gym.support import checks


@contextlib.contextmanager
def open_backend(jobs: int, scheduler: str | None, recipes: list[Recipe]) -> Iterator[Backend]:
    """Every back end gives a run one thread, so that sums come out the same on all of them."""
    if jobs != -1:
        checks.whole("jobs", jobs)
    if scheduler is not None:
        from bwk_gym.experiments.backends.cluster import open_cluster

        with open_cluster(scheduler, recipes) as backend:
            yield backend
    elif jobs == 1:
        with threadpoolctl.threadpool_limits(1):
            yield functools.partial(map, execute)
    else:
        with joblib.parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
            # joblib takes the import of PyTorch for a leak, and harmlessly renews the worker.
            warnings.filterwarnings("ignore", "A worker stopped while")
            yield functools.partial(_in_workers, jobs)


def _in_workers(jobs: int, runs: Iterable[Run]) -> Iterator[Outcome]:
    runs = iter(runs)
    under_way: dict[str, Run] = {}

    def dispatch(run: Run) -> object:
        under_way[run.key] = run
        return joblib.delayed(execute)(run)

    while first := list(itertools.islice(runs, 1)):
        try:
            parallel = joblib.Parallel(jobs, return_as="generator_unordered")
            for outcome in parallel(map(dispatch, itertools.chain(first, runs))):
                under_way.pop(outcome.key, None)
                yield outcome
        except TerminatedWorkerError:
            # A crash takes down the whole pool. Running the suspects alone finds the one to blame.
            while under_way:
                yield _alone(jobs, under_way.popitem()[1])


def _alone(jobs: int, run: Run) -> Outcome:
    try:
        outcome: Outcome = joblib.Parallel(jobs)([joblib.delayed(execute)(run)])[0]
    except TerminatedWorkerError:
        return crashed(run)
    return outcome
