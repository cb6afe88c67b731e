import signal
import subprocess
import sys

import gymnasium as gym
import pandas as pd
import pytest

import bwk_gym
from bwk_gym.agent import agent_names
from tests.helpers import ENV_IDS, wait_for

pytestmark = pytest.mark.usefixtures("workspace", "no_plots")


@pytest.mark.slow
def test_list_and_describe(bwk):
    code, out, _ = bwk("list")
    assert code == 0
    assert all(name in out for name in [*ENV_IDS, *agent_names()])
    out = bwk("describe BwK-Stochastic-v0 --set instance=worked")[1]
    assert all(part in out for part in ("Optimum: 6,800", "OPT_j", "0.9125", "(δ) = 0.08"))
    assert all("Optimum" in bwk(f"describe {env_id}")[1] for env_id in ENV_IDS)


def test_compare_writes_a_row_for_each_run(bwk):
    code, out, _ = bwk(
        "compare BwK-LMMP-v0 --set horizon=50 --set budget=[5,6,7] --seeds 2 --out out "
        "--agent clairvoyant --agent amf:delta=0.1,exact_lp=true"
    )
    assert code == 0
    assert "† clairvoyant: knows the hidden parameters" in out
    table = pd.read_csv("out/results.csv")
    columns = "env agent seed reward expected_reward optimum regret rounds seconds"
    assert list(table)[:9] == columns.split()
    assert table["agent"].tolist() == ["clairvoyant"] * 2 + ["amf:delta=0.1,exact_lp=true"] * 2
    assert bwk("report out")[0] == 0


def test_compare_holds_rewards_back_as_a_rollout_does(bwk):
    command = "compare BwK-Stochastic-v0 --set horizon=200 --agent pacer --seeds 1 --out out"
    assert bwk(f"{command} --reward-share 0.3 --reward-delay 20")[0] == 0
    env = gym.make("BwK-Stochastic-v0", horizon=200)
    result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), 0, 1, 0, 0.3, 20)
    assert pd.read_csv("out/results.csv")["expected_reward"].item() == pytest.approx(
        result.expected_reward
    )


def test_labels_rename_agents_without_running_them_again(bwk):
    command = "compare mine:Coins --agent mine:Fixed:arm=1 --agent mine:Fixed --seeds 3 --out out"
    bwk(command)
    code, out, _ = bwk(f"{command} --label [red]Idle --label Ours")
    assert code == 0
    assert all(part in out for part in ("Reused 6 of 6", "[red]Idle", "Ours leads"))
    earned = pd.read_csv("out/results.csv").groupby("agent")["expected_reward"].mean()
    assert earned.to_dict() == {"Ours": 10, "[red]Idle": 0}


def test_a_failed_run_sets_the_exit_code(bwk):
    code, _, err = bwk("compare mine:Coins --agent mine:Fixed:fail_on=0 --seeds 2 --out out")
    assert code == 1
    assert "no luck" in err
    assert len(pd.read_csv("out/results.csv")) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("BwK-LMP-v0", "Did you mean 'BwK-LMMP-v0'"),
        ("CartPole-v1", "not a bwk-gym environment"),
        ("BwK-LMMP-v0 --agent afm", "Did you mean 'amf'"),
        ("BwK-LMMP-v0 --agent amf:delt=1", "Did you mean 'delta'"),
        ("BwK-LMMP-v0 --set horizon", "write key=value"),
        ("BwK-LMMP-v0 --set budgt=1", "Did you mean 'budget'"),
        ("BwK-LMMP-v0 --set budget=-1", "at least 0"),
        ("BwK-LMMP-v0 --set budget=nan", "finite"),
        ("BwK-LMMP-v0 --set budget=[1,nan,1]", "finite"),
        ("BwK-LMMP-v0 --set budget=[1,2]", "3 resources"),
        ("BwK-LMMP-v0 --set class_probs=[0.5,0.1]", "sum to 1"),
        ("BwK-LMMP-v0 --agent amf --label Ours", "a label for each agent"),
        ("BwK-LMMP-v0 --agent amf --label A --label A", "'A' appears twice"),
        ("BwK-LMMP-v0 --label=", "is empty"),
        ("BwK-LMMP-v0 --seeds 0", "at least 1"),
        ("BwK-LMMP-v0 --jobs 0", "at least 1"),
        ("BwK-Ratings-v0 --set path=absent.csv", "no file at absent.csv"),
        ("BwK-Ratings-v0 --set items=item_1,iten_2", "Did you mean 'item_2'"),
    ],
)
def test_bad_input_gets_one_line(bwk, arguments, message):
    code, out, err = bwk(f"compare {arguments} --agent random --out out")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_command_continues_where_it_stopped(bwk, workspace, stop):
    command = "compare mine:Coins --agent mine:Fixed:log=.,held_from=3 --seeds 8 --out"
    (workspace / "hold").touch()
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script += "from bwk_gym.cli import main; main()"
    process = subprocess.Popen(
        [sys.executable, "-c", script, *command.split(), "out"], stderr=subprocess.PIPE
    )
    wait_for(lambda: any(workspace.glob("held by *")), process)
    process.send_signal(stop)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode != 0

    (workspace / "hold").unlink()
    assert bwk(f"{command} out")[0] == 0
    assert (workspace / "log").read_text().split() == list("01234567")
    bwk(f"{command} whole")
    resumed, whole = (
        pd.read_csv(f"{out}/results.csv").drop(columns="seconds") for out in ("out", "whole")
    )
    pd.testing.assert_frame_equal(resumed, whole)


def test_warm_plays_the_named_agent_wherever_it_fits(bwk, monkeypatch):
    played = []
    monkeypatch.setattr(
        sys.modules["bwk_gym.cli.warm"],
        "rollout",
        lambda env, agent, **_: played.append(env.spec.id),
    )
    assert bwk("warm --agent pacer")[0] == 0
    assert set(played) == set(ENV_IDS)
    code, _, error = bwk("warm --agent pacr")
    assert code == 2
    assert "pacer" in error
