"""The user's files and code that a run depends on: found, fingerprinted, and loaded anywhere."""

import ast
import functools
import hashlib
import importlib
import importlib.util
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bwk_gym.support import checks

RELOCATED: dict[str, str] = {}
"""On a cluster's worker: where the copy of each of the driver's paths lies."""

# In a checkout these lie in the working folder too, but their version stands for them.
_OUR_PACKAGES = ("bwk_gym", "bwk_agents")
_loaded_code: dict[str, str] = {}


@dataclass(frozen=True)
class Recipe:
    """How to build an environment or an agent in any process."""

    name: str
    arguments: dict[str, Any]
    files: dict[str, str]
    """The path behind each argument that names a file."""
    code_root: str | None
    code_files: list[str]
    fingerprint: dict[str, str]
    """A digest of the content behind each such argument, and of the code."""

    def identity(self) -> list[Any]:
        """What decides the results. Where a file lies does not; what it holds does."""
        return [self.name, self.arguments | self.fingerprint]

    def local_arguments(self) -> dict[str, Any]:
        paths = {key: RELOCATED.get(path, path) for key, path in self.files.items()}
        return self.arguments | paths

    def target(self) -> Any:
        """A registered name as it is, or the object that `module:Class` names."""
        if not _names_code(self.name):
            return self.name
        module_name, _, attribute = self.name.rpartition(":")
        module_name = _module_name(module_name)
        if self.code_root is not None:
            self._put_on_path(RELOCATED.get(self.code_root, self.code_root))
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

    def _put_on_path(self, root: str) -> None:
        """Make the user's code importable, and forget any version of it from before an edit."""
        version = root + self.fingerprint["(code)"]
        if _loaded_code.get(self.code_files[0]) != version:
            sys.path[:] = [root, *(entry for entry in sys.path if entry != root)]
            for file in self.code_files:
                module = ".".join(Path(file).with_suffix("").parts).removesuffix(".__init__")
                sys.modules.pop(module, None)
                # Bytecode is matched to source by size and whole seconds, which an edit can keep.
                bytecode = Path(importlib.util.cache_from_source(str(Path(root, file))))
                if os.access(bytecode.parent, os.W_OK):
                    bytecode.unlink(missing_ok=True)
            importlib.invalidate_caches()
            _loaded_code[self.code_files[0]] = version


def make_recipe(name: str, arguments: dict[str, Any], folder: Path) -> Recipe:
    found = {key: _find_file(key, value, folder) for key, value in arguments.items()}
    files = {key: str(path) for key, path in found.items() if path}
    fingerprint = {key: _digest(Path(path)) for key, path in files.items()}
    root, code_files = _find_code(name, folder) if _names_code(name) else (None, [])
    if root:
        fingerprint["(code)"] = "".join(_digest(root / file) for file in code_files)
    return Recipe(name, arguments, files, str(root) if root else None, code_files, fingerprint)


def _names_code(name: str) -> bool:
    # Gymnasium's own "module:Env-v0" is an id, not a class.
    return ":" in name and name.rpartition(":")[2].isidentifier()


def _module_name(reference: str) -> str:
    return Path(reference).stem if reference.endswith(".py") else reference


def _find_file(key: str, value: Any, folder: Path) -> Path | None:
    """A bare word is a file only as `path` or `arms`; elsewhere it may be an option's name."""
    if not isinstance(value, str) or (
        value.replace("-", "_").isidentifier() and key not in ("path", "arms")
    ):
        return None
    path = Path(os.path.expandvars(value)).expanduser()
    return next((p.resolve() for p in (folder / path, path) if os.path.isfile(p)), None)  # noqa: PTH113


def _digest(path: Path) -> str:
    status = path.stat()
    return _digest_of_version(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@functools.lru_cache(maxsize=64)
def _digest_of_version(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _find_code(name: str, folder: Path) -> tuple[Path | None, list[str]]:
    """The folder of a loose module, and its files: itself and the neighbours that it imports."""
    reference = name.rpartition(":")[0]
    if reference.partition(".")[0] in _OUR_PACKAGES:
        return None, []
    roots = [folder, Path.cwd(), *map(Path, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    if reference.endswith(".py"):
        roots = [(root / reference).parent for root in roots]
    for root in roots:
        files: list[str] = []
        _collect(root, _module_name(reference), files)
        if files:
            return root.resolve(), files
    return None, []


def _collect(root: Path, module: str, files: list[str]) -> None:
    stem = module.replace(".", "/")
    file = next((f for f in (f"{stem}/__init__.py", f"{stem}.py") if (root / f).is_file()), None)
    if not module or file is None or file in files:
        return
    files.append(file)
    _collect(root, module.rpartition(".")[0], files)
    try:
        tree = ast.parse((root / file).read_bytes())
    except SyntaxError:
        return  # Importing it reports the error.
    for node in ast.walk(tree):
        imported = []
        if isinstance(node, ast.Import):
            imported = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = [
                *(Path(file).parts[: -node.level] if node.level else ()),
                *filter(None, [node.module]),
            ]
            imported = [
                ".".join(package),
                *(".".join([*package, alias.name]) for alias in node.names),
            ]
        for name in imported:
            if name.partition(".")[0] not in _OUR_PACKAGES:
                _collect(root, name, files)
