"""Finding the files and code that decide a run's result, and digests of what they hold."""

import ast
import functools
import hashlib
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bwk_gym
from bwk_gym.data.reading.formats import parquet_parts

_OUR_PACKAGES = ("bwk_gym", "bwk_agents")
# These only present results, so a change to them makes no run stale.
_PRESENTATION = ("cli/", "experiments/report/")


def file_digest(path: Path) -> str:
    if path.is_dir():
        parts = (f"{part.relative_to(path)}{file_digest(part)}" for part in parquet_parts(path))
        return hashlib.sha256("".join(parts).encode()).hexdigest()
    status = path.stat()
    return _digest_of_version(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@functools.lru_cache(maxsize=64)
def _digest_of_version(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def library_version() -> str:
    """The version of bwk-gym and a digest of its code, which can change while the version stays."""
    digest = hashlib.sha256()
    for package in _OUR_PACKAGES:
        folder = (_root_of(package) or Path()) / package
        for name in sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*.py")):
            if not name.startswith(_PRESENTATION):
                digest.update(name.encode() + (folder / name).read_bytes().replace(b"\r", b""))
    return f"{bwk_gym.__version__}+{digest.hexdigest()[:12]}"


def find_file(text: str, folder: Path, or_folder: bool = False) -> Path | None:
    """The file that `text` may name. Stable-Baselines3 adds ".zip" to a model's name by itself."""
    name = os.path.expanduser(os.path.expandvars(text))  # noqa: PTH111
    places = (root / (name + suffix) for root in (folder, Path()) for suffix in ("", ".zip"))
    exists = os.path.exists if or_folder and name else os.path.isfile
    return next((path.resolve() for path in places if exists(path)), None)


def texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from texts_in(item)


def find_code(module: str, folders: list[Path]) -> dict[str, list[str]]:
    """By folder: the files of `module`, and of all that it imports but for installed libraries."""
    found: dict[str, list[str]] = {}
    own_package = module.partition(".")[0]
    pythonpath = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    roots = [*folders, *map(Path, [*pythonpath, *sys.path])]
    roots = [root for root in dict.fromkeys(map(Path.resolve, roots)) if not is_installed(root)]
    waiting, seen = [module], set()
    while waiting:
        name = waiting.pop()
        package, stem = name.partition(".")[0], name.replace(".", "/")
        if not name or name in seen or package in _OUR_PACKAGES:
            continue
        seen.add(name)
        # An editable install lies on no path, and the module that was asked for counts anywhere.
        root = _root_of(package)
        extra = [root] if root and (package == own_package or not is_installed(root)) else []
        places = ((r, f) for r in roots + extra for f in (f"{stem}/__init__.py", f"{stem}.py"))
        if place := next(((r, f) for r, f in places if (r / f).is_file()), None):
            found.setdefault(str(place[0]), []).append(place[1])
            waiting += [name.rpartition(".")[0], *_imports(*place)]
    return found


def is_installed(root: Path) -> bool:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    is_inside = any(root.is_relative_to(Path(library).resolve()) for library in libraries)
    return is_inside or root.name in ("site-packages", "dist-packages")


def _root_of(package: str) -> Path | None:
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None or not spec.has_location:
        return None
    return Path(str(spec.origin)).resolve().parents[spec.submodule_search_locations is not None]


def _imports(root: Path, file: str) -> Iterator[str]:
    try:
        tree = ast.parse((root / file).read_bytes())
    except SyntaxError:
        return  # Importing it reports the error.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = Path(file).parts[: -node.level] if node.level else ()
            package = [*above, *filter(None, [node.module])]
            yield ".".join(package)
            yield from (".".join([*package, alias.name]) for alias in node.names)


LOADED_VERSION = library_version()
"""Of the code that this process runs, whatever has been edited on disk since."""
