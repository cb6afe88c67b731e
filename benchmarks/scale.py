"""How things scale: python -m benchmarks.scale [sizes] [trees] [studies] [logs] [reading]"""

import json
import pickle
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import bwk_gym
from benchmarks import generated_tables
from benchmarks.docs import put_table
from bwk_gym.data.reading.reader import MOST_CELLS

# Each measurement has a process of its own, so that peak memory is its own too.
_MEASURE = """
import json, re, sys, time
import gymnasium as gym
import bwk_gym
from bwk_gym.experiments import run_study
given = json.loads(sys.argv[1])
started = time.perf_counter()
{work}
seconds = time.perf_counter() - started
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
print(json.dumps([seconds, part, peak]))
"""
_STUDY = """
from bwk_gym.experiments import runs
part = [0.0, 0.0]
def timed(function):
    def call(*args, **kwargs):
        part[1] -= time.perf_counter()
        result = function(*args, **kwargs)
        part[1] += time.perf_counter()
        return result
    return call
runs.make_agent, runs.rollout = timed(runs.make_agent), timed(runs.rollout)
part[0] = run_study(**given, progress=False)["seconds"].sum()
"""
_REPLAY = """
env = gym.make("BwK-AdLog-v0", path=given)
part = time.perf_counter() - started
bwk_gym.rollout(env, bwk_gym.make_agent("linear-bid", env), episodes=env.unwrapped.n_episodes)
"""
# Both sides have imported their libraries before the clock starts.
_READ = """
import pandas, pyarrow.compute, pyarrow.csv
gym.make(given["id"])
def resident():
    return int(re.search(r"VmRSS:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
part, started = resident(), time.perf_counter()
if given["by"] == "pandas":
    pandas.read_csv(*given["file"].values())
else:
    gym.make(given["id"], **given["file"])
"""
_REFUSE = """
try:
    gym.make("BwK-AdLog-v0", path=given)
except ValueError as error:
    part = str(error)
"""
_SIZES = {
    "horizon": "Horizon",
    "n_arms": "Arms",
    "dim": "Features",
    "n_resources": "Resources",
    "n_classes": "Classes",
}
_ARMS = {"horizon": 5000, "n_arms": 10, "n_resources": 3}
_LINEAR = {"instance": "random", "horizon": 5000, "n_arms": 4, "dim": 8, "n_classes": 4}
_USUAL_SIZES: list[tuple[tuple[str, dict[str, Any]], tuple[str, ...]]] = [
    (("LMMP", _ARMS | {"dim": 5, "n_classes": 3}), ("pacer", "amf", "oco")),
    (("Stochastic", _ARMS), ("pacer", "one-phase")),
    (("Advice", _ARMS), ("oa-ucb",)),
    (("Linear", _LINEAR), ("linucb", "solid")),
]


def measure(work: str, given: Any) -> list[Any]:
    command = [sys.executable, "-c", _MEASURE.format(work=work), json.dumps(given)]
    return list(json.loads(subprocess.check_output(command)))


def play(env_id: str, name: str, arguments: dict[str, Any]) -> tuple[float, int]:
    """Seconds for a round, and the peak bytes of a run. The optimum, found once, is left out."""
    env = gym.make(env_id, **arguments)
    runs = [bwk_gym.rollout(env, bwk_gym.make_agent(name, env)) for _ in range(3)]
    tracemalloc.start()
    bwk_gym.rollout(env, bwk_gym.make_agent(name, env))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(run.seconds / run.rounds for run in runs), peak


def sizes(folder: Path) -> None:
    rows = []
    for (kind, usual), names in _USUAL_SIZES:
        for name in names:
            env_id, cells = f"BwK-{kind}-v0", {}
            seconds, peak = play(env_id, name, usual)
            for size in usual.keys() & _SIZES.keys():
                slower, larger = play(env_id, name, usual | {size: 10 * usual[size]})
                cells[_SIZES[size]] = f"{slower / seconds:.1f} / {larger / peak:.1f}"
            start = f"{1e6 * seconds:.0f} µs / {peak / 2**20:.1f} MiB"
            rows.append({"Agent": f"`{name}`, {kind}", "Usual": start, **cells})
    put_table("scale-sizes", pd.DataFrame(rows, columns=["Agent", "Usual", *_SIZES.values()]))


def _round_times(env: gym.Env[Any, Any]) -> Any:
    (obs, _), agent, times, done = env.reset(seed=0), bwk_gym.make_agent("pacer", env), [], False
    while not done:
        started, action = time.process_time(), agent.act(obs)
        next_obs, reward, done, _, info = env.step(action)
        agent.update(obs, action, float(reward), info)
        times.append(time.process_time() - started)
        obs = next_obs
    return np.array(times), agent


def trees(folder: Path) -> None:
    """Each round's time is the least of three equal runs, which leaves out the machine's stalls."""
    rows = []
    for n_rows in (3000, 30_000, 300_000):
        env = gym.make("BwK-Table-v0", **generated_tables.table("right or wrong", n_rows, 10, 0))
        runs, agents = zip(*(_round_times(env) for _ in range(3)), strict=True)
        times, size = np.min(runs, axis=0), len(pickle.dumps(agents[0])) / 2**20
        cells = f"{1e6 * times.mean():.0f}", f"{1e3 * times.max():.1f}", f"{size:.1f}"
        rows.append([f"{n_rows:,}", *cells])
    columns = ["Rows", "Mean round, µs", "Longest round, ms", "The agent, MiB"]
    put_table("scale-trees", pd.DataFrame(rows, columns=columns))


def studies(folder: Path) -> None:
    rows: list[list[Any]] = []
    for runs, horizon, jobs in (
        (60, 100_000, 1),
        (60, 100_000, 2),
        (1000, 1000, 1),
        (10_000, 1000, 1),
    ):
        env = {"id": "BwK-Stochastic-v0", "set": {"horizon": horizon}}
        spec = {"env": [env], "agent": [{"name": "one-phase"}], "seeds": runs}
        out = str(folder / f"study-{len(rows)}")
        seconds, (playing, running), peak = measure(
            _STUDY, {"spec": spec, "out": out, "jobs": jobs}
        )
        rows.append(
            [
                f"{runs:,}",
                f"{horizon:,}",
                jobs,
                f"{seconds:.1f}",
                f"{1 - playing / jobs / seconds:.1%}",
                f"{1 - running / seconds:.1%}" if jobs == 1 else "–",
                f"{peak:.0f}",
            ]
        )
    columns = [
        "Runs",
        "Horizon",
        "Jobs",
        "Seconds",
        "Not spent playing",
        "Bookkeeping",
        "Peak MiB of the main process",
    ]
    put_table("scale-studies", pd.DataFrame(rows, columns=columns))


def auctions(n_rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    counts = {"click": rng.random(n_rows) < 0.005, "price": rng.integers(1, 300, n_rows)}
    return pd.DataFrame(counts).astype(int).assign(rate=rng.random(n_rows) / 100)


def reading(folder: Path) -> None:
    """`gym.make` beside `pandas.read_csv` at two million rows, each at its best of three."""
    path, log, rows = folder / "table.csv", auctions(2 * 10**6), []
    times = pd.date_range("2020", periods=len(log), freq="min")
    for label, env_id, argument, table in (
        ("Auctions", "BwK-AdLog-v0", "path", log),
        ("Demand", "BwK-Advice-v0", "demand", pd.DataFrame({"time": times, "sold": log["price"]})),
    ):
        table.to_csv(path, index=False)
        best = []
        for by in ("gym", "pandas"):
            given = {"id": env_id, "by": by, "file": {argument: str(path)}}
            seconds, before, peak = np.min([measure(_READ, given) for _ in range(3)], axis=0)
            best.append(np.array([seconds, peak, peak - before]))
        cells = zip(*best, (".2f", ".0f", ".0f"), strict=True)
        rows.append([label, *(f"{a:{form}} / {b:{form}} = {a / b:.1f}" for a, b, form in cells)])
    path.write_bytes(b"0,1,0\n" * (MOST_CELLS // 3 + 1))
    seconds, message, peak = measure(_REFUSE, str(path))
    assert "cells" in message
    rows.append(["Refusing too many cells", f"{seconds:.2f}", f"{peak:.0f}", "–"])
    columns = ["File", "Seconds", "Peak MiB", "MiB added by reading"]
    put_table("scale-reading", pd.DataFrame(rows, columns=columns))


def logs(folder: Path) -> None:
    text, rows = auctions(10**6).to_csv(sep=" ", header=False, index=False), []
    for millions in (1, 10):
        (path := folder / "log.txt").write_text(text * millions)
        seconds, loading, peak = measure(_REPLAY, str(path))
        size = path.stat().st_size / 2**20
        rows.append(
            [
                f"{millions} million",
                f"{size:.0f}",
                f"{loading:.1f}",
                f"{seconds - loading:.1f}",
                f"{peak:,.0f}",
            ]
        )
    put_table(
        "scale-logs",
        pd.DataFrame(rows, columns=["Rows", "File, MiB", "Loading, s", "Replay, s", "Peak MiB"]),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (sizes, trees, studies, logs, reading):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(Path(scratch))
