"""A real Dask scheduler and two workers on loopback, none of which can see the study's files."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from bwk_gym.experiments import run_study
from tests.helpers import PATIENCE, wait_for


@pytest.fixture
def cluster(tmp_path_factory, monkeypatch):
    monkeypatch.setattr("bwk_gym.experiments.backends.cluster._SECONDS_TO_CONNECT", PATIENCE)
    folder = tmp_path_factory.mktemp("cluster")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", "scheduler.json"]
    worker = ["distributed.cli.dask_worker", "--nthreads", "1", "--no-nanny"]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", *role, *common], cwd=folder, stderr=subprocess.DEVNULL
        )
        for role in (["distributed.cli.dask_scheduler", "--port", "0"], worker, worker)
    ]
    try:
        file = folder / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"), *processes)
        yield json.loads(file.read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
@pytest.mark.usefixtures("no_plots")
def test_results_are_the_same_on_a_cluster_that_loses_a_worker(workspace, cluster):
    from distributed import Client

    address, (_, *workers) = cluster
    with Client(address, timeout=PATIENCE, set_as_default=False) as client:
        wait_for(lambda: len(client.nthreads()) == 2, *workers)
    (workspace / "arms.csv").write_text("name,reward,wood\na,0.5,0.3\nb,0.8,0.9\n")
    (log := workspace / "logs").mkdir()
    (log / "hold").touch()
    spec = {
        "env": [{"id": "BwK-Stochastic-v0", "set": {"arms": "arms.csv", "horizon": 200}}],
        "agent": [
            {"name": "one-phase"},
            {"name": "mine:Fixed", "set": {"log": str(log), "held_from": 2}},
        ],
        "seeds": 12,
    }
    with ThreadPoolExecutor() as threads:
        study = threads.submit(run_study, spec, "far", scheduler=address, progress=False)
        try:
            wait_for(lambda: study.done() or any(log.glob("held by *")))
            for name in ("arms.csv", "mine.py"):
                (workspace / name).rename(workspace / f"{name}.away")
            assert not study.done()
            next(each for each in workers if (log / f"held by {each.pid}").exists()).kill()
        finally:
            (log / "hold").unlink()
        far = study.result()
    for name in ("arms.csv", "mine.py"):
        (workspace / f"{name}.away").rename(workspace / name)
    near = run_study(spec, "near", progress=False)
    assert len(far) == 24
    pd.testing.assert_frame_equal(far.drop(columns="seconds"), near.drop(columns="seconds"))


@pytest.mark.slow
@pytest.mark.usefixtures("no_plots")
def test_a_lost_scheduler_gets_one_line_and_keeps_finished_runs(workspace, cluster):
    address, (scheduler, *_) = cluster
    (workspace / "hold").touch()
    (workspace / "study.toml").write_text(
        "seeds = 6\n[[env]]\nid = 'mine:Coins'\n[[agent]]\nname = 'mine:Fixed'\n"
        f"set = {{ log = '{workspace}', held_from = 2 }}"
    )
    script = (
        "import pathlib; from bwk_gym.experiments.store import Store; add = Store.add\n"
        "Store.add = lambda *given: (add(*given), pathlib.Path('stored').touch())\n"
        "from bwk_gym.cli import main; main()"
    )
    command = ["run", "study.toml", "--out", "out", "--scheduler", address]
    process = subprocess.Popen([sys.executable, "-c", script, *command], stderr=subprocess.PIPE)
    wait_for((workspace / "stored").exists, process)
    scheduler.kill()
    lines = [line for line in process.communicate()[1].decode().splitlines() if "Runs" not in line]
    assert (process.returncode, len(lines)) == (2, 1), lines
    assert "was lost. Finished runs are kept" in lines[0]
    (workspace / "hold").unlink()
    table = run_study("study.toml", "out", progress=False)
    assert len(table) == 6
    assert table.attrs["reused"] in (1, 2)
