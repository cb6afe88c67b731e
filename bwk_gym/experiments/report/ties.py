"""Which agents cannot be told apart, in letters for a table and in a sentence."""

import itertools
import string
from collections.abc import Collection, Iterator, Mapping

import pandas as pd

LEADER, TIE, MISSES = "leader", "tied", "misses"
LETTERS_NOTE = "Agents that share a letter under Ties cannot be told apart."
_MOST_NAMED = 5


def tie_letters(ties: Mapping[str, Collection[str]]) -> dict[str, str]:
    """Letters for each agent, such that two agents share one exactly when they are tied.

    Ties are not transitive, so an agent may need several.

    >>> tie_letters({"x": ["y"], "y": ["x", "z"], "z": ["y"], "last": []})
    {'x': 'a', 'y': 'ab', 'z': 'b', 'last': ''}
    """
    letters = dict.fromkeys(ties, "")
    unused = _letters()
    marked: set[tuple[str, str]] = set()
    for one, other in itertools.combinations(ties, 2):
        if other in ties[one] and (one, other) not in marked:
            group = [one, other]
            for agent in ties:
                if all(agent in ties[member] for member in group):
                    group.append(agent)
            marked.update(itertools.permutations(group, 2))
            letter = next(unused)
            letters |= {agent: letters[agent] + letter for agent in group}
    return letters


def _letters() -> Iterator[str]:
    for lap in itertools.count():
        yield from (f"{letter}{lap or ''}" for letter in string.ascii_lowercase)


def at_the_top(board: pd.DataFrame) -> list[bool]:
    """For each row, whether it leads or is tied for the lead. A privilege rules that out."""
    return [row.standing in (LEADER, TIE) and not row.privilege for row in board.itertuples()]


def verdict(board: pd.DataFrame) -> list[str]:
    """The outcome of one setting as a sentence, unless there was no contest."""
    top = board[board["agent"] == board["top"]].iloc[0]
    others = board[board["agent"] != top.agent]
    if top.standing == MISSES:
        return ["No agent leads, since none meets the targets."]
    if top.standing == LEADER and any(others["standing"] == MISSES):
        return [f"{top.agent} leads: it meets the targets, and is ahead of any rival that does."]
    if top.standing == LEADER:
        fair = " without a †" * any(others["privilege"])
        return [f"{top.agent} leads: it is ahead of every other agent{fair}."]
    if top.standing != TIE:
        return []
    others = others[others["privilege"] == ""]
    if others["versus_leader_ci"].isna().all():
        return ["No agent leads: one run gives no interval. Add seeds to tell the agents apart."]
    names = list(others["agent"][others["standing"] == TIE])
    if len(names) > _MOST_NAMED:
        names = [f"{len(names)} other agents"]
    listed = " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return [f"No agent leads: {top.agent} cannot be told apart from {listed}."]
