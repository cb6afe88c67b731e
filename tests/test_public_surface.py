"""Programs written against a release must keep working.

public_surface.txt has a line for each public name, and for each of its arguments with its place and
default. A line may be added, but never changed or removed; a required argument may gain a default.
To add what is new:
python -m tests.test_public_surface
"""

import dataclasses
import importlib
import inspect
from pathlib import Path

import gymnasium as gym
import typer

from bwk_gym import cli
from bwk_gym.agent import agent_class, agent_names
from tests.helpers import ENV_IDS, is_method

PINNED = Path(__file__).with_name("public_surface.txt")
MODULES = ["bwk_gym" + part for part in ("", ".envs", ".experiments", ".solvers", ".wrappers")]
MODULES += ["bwk_gym" + part for part in (".testing", ".offline", ".live", ".suite")]
MODULES += ["bwk_agents" + part for part in (".episodic", ".pacer", ".rl")]


def call(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = "" if each.kind is each.KEYWORD_ONLY else f"{place}: "
        yield f"{name}({position}{each.replace(annotation=each.empty)})"


def members(name, cls):
    for member, value in inspect.getmembers(cls):
        function = getattr(value, "fget", value)
        is_ours = (getattr(function, "__module__", None) or "").startswith("bwk_")
        if is_ours and is_method(function) and not member.startswith("_"):
            yield from call(f"{name}.{member}", function)


def surface():
    for module in map(importlib.import_module, MODULES):
        for short_name in module.__all__:
            name, value = f"{module.__name__}.{short_name}", getattr(module, short_name)
            is_class = inspect.isclass(value)
            is_plain = is_class and not (
                dataclasses.is_dataclass(value) or issubclass(value, tuple)
            )
            yield from call(name, value.__init__ if is_plain else value)
            if is_class:
                yield from members(name, value)
    for env_id in ENV_IDS:
        creator = gym.envs.registration.load_env_creator(gym.spec(env_id).entry_point)
        yield from call(env_id, creator.__init__)
    for name in agent_names():
        yield from call(f"agent {name}", agent_class(name))
    for name, command in typer.main.get_command(cli.app).commands.items():
        for option in command.params:
            default = "required" if option.required else option.default
            yield f"bwk {name} {option.opts[0]} = {default}"


def test_nothing_public_has_changed():
    lines = set(surface())
    lines |= {f"{line.partition('=')[0]})" for line in lines if "(" in line.partition("=")[0]}
    assert set(PINNED.read_text("utf-8").splitlines()) - lines == set()


def test_everything_public_is_pinned():
    assert set(surface()) - set(PINNED.read_text("utf-8").splitlines()) == set()


if __name__ == "__main__":
    lines = {*PINNED.read_text("utf-8").splitlines(), *surface()}
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
