"""A table of arms: a name, a reward, and a column for each resource."""

from typing import NamedTuple

import numpy as np

from bwk_gym.data.reading.names import is_row_label
from bwk_gym.data.reading.table import Table
from bwk_gym.support.aliases import Array


class ArmTable(NamedTuple):
    means: Array  # (K, 1 + m)
    arm_names: tuple[str, ...]
    resource_names: tuple[str, ...]


def read_arms(table: Table) -> ArmTable:
    """Columns `name` and `reward` may stand anywhere; without a header they come first."""
    everything = range(len(table.names))
    name = table.search("name", "arm")
    if name is None:
        name = next((k for k in everything if table.is_text(k)), None)
    numeric = [k for k in everything if k != name and not is_row_label(table.names[k])]
    # A column of remarks is no resource. One of amounts with units, such as "5 kg", is refused.
    numeric = [
        k
        for k in numeric
        if not table.is_text(k) or any(cell[:1].isdigit() for cell in table.text(k))
    ]
    reward = table.find("reward") if table.has_header else min(numeric, default=0)
    resources = [k for k in numeric if k != reward]
    if not resources:
        raise ValueError(
            f"{table.source} needs a column for each resource, beside name and reward."
        )
    return ArmTable(
        np.column_stack([table.filled(column, low=0) for column in (reward, *resources)]),
        () if name is None else tuple(table.text(name)),
        tuple(table.names[k] for k in resources) if table.has_header else (),
    )
