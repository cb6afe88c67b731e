"""The reference must show every public name, and explain each of its arguments."""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import gymnasium as gym
import pytest
import typer

from bwk_gym import cli
from bwk_gym.agent import agent_class, agent_names
from tests.helpers import ENV_IDS, is_method
from tests.test_public_surface import MODULES

griffe = pytest.importorskip("griffe", reason="needs the docs extra")

from docs.hooks import commands, reference  # noqa: E402
from docs.hooks.docstrings import AsMarkdown  # noqa: E402

ROOT = Path(__file__).parent.parent
ENTRY = re.compile(r"^::: (\S+)(?:\n    options: (\{\".*))?", re.MULTILINE)


def path_of(value):
    return f"{value.__module__}.{value.__qualname__}"


def is_ours(value):
    return (getattr(value, "__module__", None) or "").startswith("bwk_")


def exported():
    for module in map(importlib.import_module, MODULES):
        yield from ((name, getattr(module, name)) for name in module.__all__)


def registered():
    for env_id in ENV_IDS:
        yield env_id, gym.envs.registration.load_env_creator(gym.spec(env_id).entry_point)
    yield from ((name, agent_class(name)) for name in agent_names())


@pytest.fixture(scope="module")
def entries():
    """The path and options of each entry, as mkdocstrings gets them."""
    pages = sorted((ROOT / "docs" / "reference").glob("*.md"))
    text = "\n".join(reference.on_page_markdown(page.read_text("utf-8")) for page in pages)
    return [(path, json.loads(options or "{}")) for path, options in ENTRY.findall(text)]


@pytest.fixture(scope="module")
def shown(entries):
    """The text that the reference shows, by the path of each class, function and method."""
    loader = griffe.GriffeLoader(
        search_paths=[ROOT, ROOT / "agents"], extensions=griffe.load_extensions(AsMarkdown())
    )
    loader.load("bwk_gym", try_relative_path=False)
    loader.load("bwk_agents", try_relative_path=False)
    paths = [path for path, _ in entries]
    paths += [f"{path}.{name}" for path, options in entries for name in options.get("members", [])]
    docstrings = {path: loader.modules_collection[path].docstring for path in paths}
    return {path: docstring.value if docstring else "" for path, docstring in docstrings.items()}


def arguments(value):
    is_record = dataclasses.is_dataclass(value) or hasattr(value, "_fields")
    function = value.__init__ if inspect.isclass(value) and not is_record else value
    names = inspect.signature(function).parameters if is_ours(function) else ()
    return {name for name in names if name not in ("self", "cls") and name[0] != "_"}


def named_in(text):
    """The words that stand as code in prose. An example is no explanation."""
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", prose))))


def test_every_public_name_has_an_entry(entries, shown):
    titled = {(options.get("heading"), path) for path, options in entries if shown[path]}
    wanted = {(name, path_of(value)) for name, value in [*exported(), *registered()]}
    assert not wanted - titled, "give each a docstring, and its package a page in docs/reference/"


def test_every_argument_is_explained(shown):
    missing = {}
    for name, value in [*exported(), *registered()]:
        left = arguments(value)
        # A base class may explain, once for all, the arguments that it takes too.
        for each in getattr(value, "__mro__", [value]):
            if path_of(each) in shown:
                left -= named_in(shown[path_of(each)]) & arguments(each)
        if left:
            missing[name] = sorted(left)
    assert not missing, f"name these, between backticks, in their docstrings: {missing}"


def test_every_method_and_property_is_explained(shown):
    missing = {}
    for name, cls in exported():
        for member, value in inspect.getmembers(cls) if inspect.isclass(cls) else ():
            function = getattr(value, "fget", value)
            if member[0] == "_" or not (is_ours(function) and is_method(function)):
                continue
            if any(hasattr(base, member) for base in cls.__mro__ if not is_ours(base)):
                continue  # Gymnasium or Stable-Baselines3 defines it.
            if function is not value:
                texts = [shown.get(path_of(base), "") for base in cls.__mro__]
                left = {member} - named_in("\n".join(texts))
            elif texts := [
                shown[at] for b in cls.__mro__ if (at := f"{path_of(b)}.{member}") in shown
            ]:
                left = arguments(function) - named_in("\n".join(texts))
            else:
                left = {member} - named_in(shown[path_of(cls)])
            if left:
                missing[f"{name}.{member}"] = sorted(left)
    assert not missing, f"give these a docstring that names their arguments: {missing}"


def test_every_command_and_option_is_explained():
    page = (ROOT / "docs" / "reference" / "commands.md").read_text("utf-8")
    sections = dict(re.findall(r"## (.+)\n([^#]*)", commands.on_page_markdown(page)))
    for name, command in typer.main.get_command(cli.app).commands.items():
        assert command.help
        for option in command.params:
            assert option.help, f"bwk {name} {option.opts[0]} has no help"
            if option.param_type_name == "option":
                assert f"- `{option.opts[0]}" in sections[f"bwk {name}"]
