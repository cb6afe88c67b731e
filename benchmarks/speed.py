"""Our operations, each timed beside a peer: python -m benchmarks.speed

Each pair is timed in turns, and the turn with the median ratio counts. A machine's speed drifts,
and the two timings of one turn share it.
"""

import functools
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import gymnasium as gym
import numpy as np
import pandas as pd
import threadpoolctl
import vowpalwabbit
from mabwiser.mab import MAB, LearningPolicy
from scipy.optimize import linprog

import bwk_gym
from benchmarks import generated_tables
from benchmarks.docs import put_table
from bwk_gym.solvers import solve_lp

Timer = Callable[[], float]
_TURNS = 15


class Comparison(NamedTuple):
    subject: str
    ours: Timer
    peer_name: str
    peer: Timer


def each(work: Callable[[], Any], count: int) -> float:
    started = time.perf_counter()
    for _ in range(count):
        work()
    return (time.perf_counter() - started) / count


def steps(env_id: str, count: int = 20_000, **arguments: Any) -> Timer:
    """A step through gym.make with random actions, and the resets that go with it."""
    env = gym.make(env_id, **arguments)
    env.action_space.seed(0)
    actions = [int(env.action_space.sample()) for _ in range(count)]

    def timer() -> float:
        env.reset(seed=0)
        started = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return (time.perf_counter() - started) / count

    return timer


def rounds(
    env_id: str, name: str, episodes: int = 1, whole: bool = False, **arguments: Any
) -> Timer:
    """Acting, stepping and learning, over a default run of a new agent."""
    env = gym.make(env_id, **arguments)

    def timer() -> float:
        result = bwk_gym.rollout(env, bwk_gym.make_agent(name, env), episodes=episodes)
        return result.seconds / (1 if whole else result.rounds)

    return timer


def bare_loop(env_id: str, name: str) -> tuple[Timer, Timer]:
    """A whole call of `rollout`, and the same rounds with nothing else."""
    env = gym.make(env_id)

    def by_hand(agent: bwk_gym.Agent) -> None:
        (obs, _), done = env.reset(seed=0), False
        while not done:
            action = agent.act(obs)
            next_obs, reward, done, _, info = env.step(action)
            agent.update(obs, action, float(reward), info)
            obs = next_obs

    def timer(play: Callable[[bwk_gym.Agent], Any]) -> Timer:
        return lambda: each(functools.partial(play, bwk_gym.make_agent(name, env)), 1)

    return timer(functools.partial(bwk_gym.rollout, env)), timer(by_hand)


def process(*command: str) -> Timer:
    return lambda: each(lambda: subprocess.run(command, capture_output=True, check=True), 1)


def start_up() -> Iterator[Comparison]:
    def python(code: str) -> Timer:
        """Until the code has run. Shutting down afterwards is no part of starting."""
        return process(sys.executable, "-c", f"{code}; import os; os._exit(0)")

    peer = "`import gymnasium`", python("import gymnasium")
    yield Comparison("`import bwk_gym`", python("import bwk_gym"), *peer)
    bwk = shutil.which("bwk", path=Path(sys.executable).parent) or "bwk"
    yield Comparison("`bwk --help`", process(bwk, "--help"), *peer)
    for kind, name in (("LMMP", "amf"), ("LMMP", "pacer"), ("Stochastic", "pacer")):
        code = (
            f"import gymnasium, bwk_gym; env = gymnasium.make('BwK-{kind}-v0'); "
            f"bwk_gym.make_agent('{name}', env).act(env.reset()[0])"
        )
        yield Comparison(f"First decision of `{name}`, {kind}", python(code), *peer)


def compiling() -> None:
    """Two first uses in a new process, with an empty cache and after `bwk warm`."""
    uses = {
        "The README's first example": "import gymnasium, bwk_gym; "
        "env = gymnasium.make('BwK-Stochastic-v0'); "
        "bwk_gym.rollout(env, bwk_gym.make_agent('pacer', env))",
        "An allocator's first decision": "import tempfile; from bwk_gym.live import Allocator; "
        "Allocator.create(tempfile.mkdtemp() + '/a.db', arms=['no', 'yes'], fallback='no', "
        "budget=9, most_cost=1, requests=99, sample={'x': [1.5, 2, 4]}).decide({'x': 1})",
    }
    bwk = shutil.which("bwk", path=Path(sys.executable).parent) or "bwk"

    def seconds(cache: str, *command: str) -> str:
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
            return f"{process(*command)():.1f}"

    with tempfile.TemporaryDirectory() as folder:
        rows = [["`bwk warm --agent pacer`", seconds(folder, bwk, "warm", "--agent", "pacer"), "–"]]
        for number, (name, code) in enumerate(uses.items()):
            caches = f"{folder}/empty-{number}", folder
            rows.append([name, *(seconds(cache, sys.executable, "-c", code) for cache in caches)])
    columns = ["From a new process", "Seconds with an empty cache", "After `bwk warm`"]
    put_table("speed-compiling", pd.DataFrame(rows, columns=columns))


def lp_timers() -> tuple[Timer, Timer]:
    rng = np.random.default_rng(0)
    rewards, limits = rng.random(10), np.array([2500, 2500, 2500, 10_000.0])
    matrix = np.vstack([rng.random((3, 10)), np.ones(10)])
    basis = solve_lp(rewards, matrix, limits).basis
    return (
        lambda: each(lambda: solve_lp(rewards, matrix, limits, basis), 5000),
        lambda: each(lambda: linprog(-rewards, matrix, limits), 50),
    )


def linucb_timers() -> tuple[Timer, Timer, Timer]:
    """A decision and an update at K = d = 10, from arrays to each library's own input."""
    rng = np.random.default_rng(0)
    features, theta = rng.random((50, 10, 10)), rng.random(10)
    env = gym.make("BwK-Linear-v0", features=features, theta=theta)
    env.reset(seed=0)
    stream: Iterator[Any] = itertools.cycle([env.step(0) for _ in range(500)])
    agent = bwk_gym.make_agent("linucb", env)
    wabbit = vowpalwabbit.Workspace("--cb_explore_adf --quiet")
    wiser = MAB(list(range(10)), LearningPolicy.LinUCB())
    wiser.fit(list(range(10)), features[0] @ theta, features[0])

    def ours() -> None:
        obs, reward, _, _, info = next(stream)
        agent.update(obs, agent.act(obs), reward, info)

    # Vowpal Wabbit's lines are formatted beforehand, so its time is only its own.
    texts = [
        ["| " + " ".join(f"f{i}:{x:.4f}" for i, x in enumerate(arm)) for arm in arms]
        for arms in features
    ]

    def by_wabbit() -> None:
        obs, reward, *_ = next(stream)
        wabbit_round(wabbit, texts[obs["request_class"]], reward)

    def by_wiser() -> None:
        obs, reward, *_ = next(stream)
        context = obs["context"][:1]
        wiser.partial_fit([wiser.predict(context)], [reward], context)

    partial = functools.partial
    return partial(each, ours, 10_000), partial(each, by_wabbit, 500), partial(each, by_wiser, 50)


def table_timers() -> tuple[Timer, Timer, Timer]:
    """Pacer's rounds with and without trees, and Vowpal Wabbit's on lines formatted beforehand."""
    env = gym.make("BwK-Table-v0", **generated_tables.table("right or wrong", 3000, 10, 0))
    (obs, _), rng, requests = env.reset(seed=0), np.random.default_rng(0), []
    for _ in range(500):
        shared = "shared |u " + " ".join(f"f{i}:{x:.4f}" for i, x in enumerate(obs["context"][0]))
        requests.append([shared, *(f"|a arm{arm}" for arm in range(10))])
        obs = env.step(10)[0]
    wabbit = vowpalwabbit.Workspace("--cb_explore_adf -q ua --quiet")
    stream = itertools.cycle(zip(requests, rng.integers(2, size=500).tolist(), strict=True))

    def by_wabbit() -> None:
        lines, reward = next(stream)
        wabbit_round(wabbit, lines, reward)

    def by_pacer(belief: str) -> float:
        result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env, belief=belief))
        return result.seconds / result.rounds

    partial = functools.partial
    return partial(by_pacer, "forest"), partial(by_pacer, "per-arm"), partial(each, by_wabbit, 500)


def wabbit_round(wabbit: Any, given: list[str], reward: float) -> None:
    """The last lines are the arms'."""
    probabilities, lines = wabbit.predict(given), given.copy()
    place = probabilities.index(best := max(probabilities)) - len(probabilities)
    lines[place] = f"0:{-reward}:{best} {lines[place]}"
    wabbit.learn(lines)


def comparisons() -> Iterator[Comparison]:
    cart_pole = steps("CartPole-v1", 10_000)
    step = "CartPole-v1 step", cart_pole
    offers = "Pricing", "Procurement", "Auction"
    for kind in ("LMMP", "Stochastic", "Advice", *offers, "Network", "AdLog"):
        yield Comparison(f"BwK-{kind}-v0 step", steps(f"BwK-{kind}-v0"), *step)
    for kind, name in (("LMMP", "amf"), ("Advice", "oa-ucb"), ("Linear", "solid")):
        yield Comparison(f"`{name}` round", rounds(f"BwK-{kind}-v0", name), *step)
    for kind in ("Stochastic", "Advice", "LMMP", "Linear"):
        yield Comparison(f"`pacer` round, {kind}", rounds(f"BwK-{kind}-v0", "pacer"), *step)
    forest, per_arm, wabbit = table_timers()
    yield Comparison("`pacer` round, a table of 3,000 rows, 10 arms and 25 features", forest, *step)
    yield Comparison('The same with `belief="per-arm"`', per_arm, *step)
    yield Comparison("`pacer` round, that table", forest, "Vowpal Wabbit on its rows", wabbit)
    for kind, name in (("Stochastic", "random"), ("LMMP", "pacer")):
        whole, bare = bare_loop(f"BwK-{kind}-v0", name)
        yield Comparison(f"`rollout` of `{name}`, {kind}", whole, "A bare loop", bare)
    mimic = rounds("BwK-Pricing-v0", "mimic-opt-dp", 200, whole=True)
    many_steps = "100,000 CartPole-v1 steps", lambda: 1e5 * cart_pole()
    yield Comparison("`mimic-opt-dp`, 200 episodes", mimic, *many_steps)
    ours, highs = lp_timers()
    yield Comparison("`solve_lp`, warm, 10 × 4", ours, "`linprog`", highs)
    one_phase = rounds("BwK-Stochastic-v0", "one-phase")
    yield Comparison("`one-phase` round", one_phase, "`linprog`", highs)
    linucb, wabbit, wiser = linucb_timers()
    yield Comparison("`linucb` act and update", linucb, "Vowpal Wabbit", wabbit)
    yield Comparison("`linucb` act and update", linucb, "MABWiser", wiser)
    yield from start_up()


def show_time(seconds: float) -> str:
    return f"{1e6 * seconds:.1f} µs" if seconds < 1e-3 else f"{1e3 * seconds:,.1f} ms"


def show_ratio(ratio: float) -> str:
    return f"1/{1 / ratio:.0f}" if ratio < 0.2 else f"{ratio:.3g}"


def main() -> None:
    rows = []
    for subject, ours, peer_name, peer in comparisons():
        turns = sorted(((ours(), peer()) for _ in range(_TURNS)), key=lambda t: t[0] / t[1])
        own, other = turns[_TURNS // 2]
        rows.append([subject, show_time(own), peer_name, show_time(other), show_ratio(own / other)])
    put_table("speed", pd.DataFrame(rows, columns=["Ours", "Time", "Peer", "Time", "Ratio"]))


if __name__ == "__main__":
    with threadpoolctl.threadpool_limits(1):
        main()
        compiling()
