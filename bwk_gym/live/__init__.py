"""An agent behind a durable ledger, for use in a real service."""

try:
    import sqlalchemy  # noqa: F401
except ImportError:
    raise ImportError(
        'bwk_gym.live needs SQLAlchemy; in the project\'s folder, run pip install ".[live]".'
    ) from None

from bwk_gym.live.allocator import Allocator
from bwk_gym.live.limits import Limit
from bwk_gym.live.results import Decision, Status
from bwk_gym.live.storage.failures import StorageError

__all__ = ["Allocator", "Decision", "Limit", "Status", "StorageError"]
