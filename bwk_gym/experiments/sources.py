"""Recipes: an environment or agent with the user's files and code, to be built anywhere."""

import importlib
import importlib.util
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym

from bwk_gym.agent import agent_class, agent_names
from bwk_gym.experiments.fingerprints import (
    file_digest,
    find_code,
    find_file,
    is_installed,
    texts_in,
)
from bwk_gym.support import checks

RELOCATED: dict[str, str] = {}
"""On a cluster's worker: where the copy of each of the driver's paths lies."""

# Elsewhere a bare word may be an option's name, and so is passed on as it was written.
_FILE_ARGUMENTS = ("path", "arms", "model")
_TABLE_ARGUMENTS = ("path", "arms", "demand")
_loaded_code: dict[str, tuple[str, dict[str, list[str]]]] = {}


@dataclass(frozen=True)
class Recipe:
    """How to build an environment or an agent in any process."""

    name: str
    arguments: dict[str, Any]
    files: dict[str, str]
    """The path behind each argument that names a file."""
    code: dict[str, list[str]]
    """The user's loose modules, by the folder that they are imported from."""
    fingerprint: dict[str, str]
    """A digest of the content behind each such argument, and of the code."""
    occasion: str = ""
    """Tells studies apart, so that none is given an environment that was built for another."""
    unreported: bool = False
    """Whether to play the rows that the arguments leave out, in place of those that they choose."""

    def identity(self) -> list[Any]:
        """What decides the results. Where a file lies does not; what it holds does."""
        return [self.name, self.arguments | self.fingerprint, *["unreported"] * self.unreported]

    def local_arguments(self) -> dict[str, Any]:
        sheets = {key: "".join(self.fingerprint[key].partition("#")[1:]) for key in self.files}
        paths = {key: RELOCATED.get(path, path) + sheets[key] for key, path in self.files.items()}
        return self.arguments | paths

    def target(self) -> Any:
        """A registered name as it is, or the object that `module:Class` names."""
        if ":" in self.name:
            self._put_on_path()
        if not _names_code(self.name):
            return self.name
        module_name, _, attribute = self.name.rpartition(":")
        module_name = _module_name(module_name)
        try:
            module = importlib.import_module(module_name)
        except Exception as error:
            raise ValueError(
                f"Cannot import {module_name!r} ({type(error).__name__}: {error}); put it beside "
                "the experiment file or in the working folder, and check that it runs."
            ) from error
        known = [name for name, value in vars(module).items() if callable(value)]
        checks.known_keys(f"Module {module_name!r}", [attribute], known, "class")
        return getattr(module, attribute)

    def _put_on_path(self) -> None:
        """Make the user's code importable, and forget any version of it from before an edit."""
        code = {RELOCATED.get(root, root): files for root, files in self.code.items()}
        module = self.name.rpartition(":")[0]
        version, loaded = f"{code}{self.fingerprint.get('(code)')}", _loaded_code.get(module)
        if loaded and loaded[0] == version:
            return
        digests = {r: [file_digest(Path(r, file)) for file in files] for r, files in code.items()}
        # Folders past the last edited one stay loaded: they may be checkouts of whole libraries.
        edited = [
            n for n, root in enumerate(code) if loaded and loaded[1].get(root) != digests[root]
        ]
        sys.path[:] = [*code, *(entry for entry in sys.path if entry not in code)]
        for root, files in list(code.items())[: max(edited, default=0) + 1]:
            for file in files:
                name = ".".join(Path(file).with_suffix("").parts).removesuffix(".__init__")
                sys.modules.pop(name, None)
                # Bytecode is matched to source by size and whole seconds, which an edit can keep.
                bytecode = Path(importlib.util.cache_from_source(str(Path(root, file))))
                if os.access(bytecode.parent, os.W_OK):
                    bytecode.unlink(missing_ok=True)
        importlib.invalidate_caches()
        _loaded_code[module] = version, digests


def make_recipe(name: str, arguments: dict[str, Any], folder: Path, occasion: str = "") -> Recipe:
    files, fingerprint = {}, {}
    for key, value in arguments.items():
        paths = [path for text in texts_in(value) if (path := find_file(text, folder))]
        if not paths and key in _TABLE_ARGUMENTS and isinstance(value, str):
            # A folder of Parquet, or one sheet. Elsewhere a folder may be a place to write to.
            file, mark, sheet = value.rpartition("#") if "#" in value else (value, "", "")
            if path := find_file(
                file, folder, or_folder=key != "demand" or not file.isidentifier()
            ):
                files[key], fingerprint[key] = str(path), file_digest(path) + mark + sheet
        is_path = isinstance(value, str) and (
            key in _FILE_ARGUMENTS or not value.replace("-", "_").isidentifier()
        )
        if paths and is_path:
            files[key], fingerprint[key] = str(paths[0]), file_digest(paths[0])
        elif paths:
            fingerprint[f"(files of {key})"] = "".join(map(file_digest, paths))

    reference, folders = _defining_module(name), [folder, Path.cwd()]
    if reference.endswith(".py"):
        folders = [(root / reference).parent for root in folders]
    code = find_code(_module_name(reference), folders)
    if code:
        digests = (file_digest(Path(root, file)) for root in code for file in code[root])
        fingerprint["(code)"] = "".join(digests)
    loose = {root: code[root] for root in code if not is_installed(Path(root))}
    return Recipe(name, arguments, files, loose, fingerprint, occasion)


def _defining_module(name: str) -> str:
    """Where the code of `module:Class`, or of a registered agent or environment, lies."""
    if ":" in name:
        return name.rpartition(":")[0]
    if name in agent_names():
        return str(agent_class(name).__module__)
    entry = gym.registry[name].entry_point if name in gym.registry else ""
    return entry.partition(":")[0] if isinstance(entry, str) else str(entry.__module__)


def _names_code(name: str) -> bool:
    # Gymnasium's own "module:Env-v0" is an id, not a class.
    return ":" in name and name.rpartition(":")[2].isidentifier()


def _module_name(reference: str) -> str:
    return Path(reference).stem if reference.endswith(".py") else reference
