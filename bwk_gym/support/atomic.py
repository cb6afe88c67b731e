"""Writing files so that a crash never leaves half of one."""

import os
import uuid
from pathlib import Path

from bwk_gym.support.aliases import PathLike


def write_atomically(path: PathLike, content: bytes) -> None:
    """Replace `path` with `content` in one step, creating its folder if need be."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
