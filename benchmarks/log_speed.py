"""The time and memory of `bwk plan`, beside those of fitting its models alone."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.docs import put_table, real_data
from benchmarks.real_logs import VOTING, read
from bwk_gym.data.logs.model import cross_fit
from bwk_gym.data.logs.plan_model import PlanModel


def speed() -> None:
    voters, rows = pd.read_csv(real_data("logs/voting.csv.gz")), []
    with tempfile.TemporaryDirectory() as folder:
        for step in (100, 10, 1):
            voters.iloc[::step].to_csv(path := Path(folder, "voters.csv"), index=False)
            seconds, gibibytes = _command(path)
            n_rows, fitting = _models_alone(path)
            rows.append(
                [
                    f"{n_rows:,}",
                    f"{seconds:.1f}",
                    f"{fitting:.2f}",
                    f"{seconds / fitting:.1f}",
                    f"{gibibytes:.2f}",
                ]
            )
    columns = ["Rows", "`bwk plan`, s", "Its models alone, s", "Ratio", "Peak memory, GiB"]
    put_table("logs-speed", pd.DataFrame(rows, columns=columns))


def _command(path: Path) -> tuple[float, float]:
    """Processor seconds, and peak memory."""
    options = {key: VOTING[key] for key in ("action", "reward", "control", "cluster", "features")}
    options |= {"cost": VOTING["cost"], "budget-per-request": 5, "out": path.parent / "plan"}
    command = [sys.executable, "-c", "from bwk_gym.cli import main; main()", "plan", str(path)]
    command += [f"--{key}={value}" for key, value in options.items()]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("bwk plan failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def _models_alone(path: Path) -> tuple[int, float]:
    log = read(VOTING | {"path": path})
    started = time.process_time()
    PlanModel.of_all_rows(log, cross_fit(log, 0, partial(PlanModel.fitted, seed=0)).models)
    return len(log), time.process_time() - started
