"""Arguments as they are typed on the command line."""

import ast
import re
from collections.abc import Iterable
from math import inf, nan
from typing import Any

_WORDS: dict[str, Any] = {"true": True, "false": False, "none": None, "nan": nan, "inf": inf}


class _Words(ast.NodeTransformer):
    """Bare words are text, so that a list of names needs no quotes for the shell to eat."""

    def visit_Name(self, node: ast.Name) -> ast.Constant:
        return ast.Constant(_WORDS.get(node.id.lower(), node.id))


def read_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """Values are Python literals where they can be, and text otherwise.

    >>> read_assignments(["budget=[10, 2e3]", "shuffle=false", "column=value"])
    {'budget': [10, 2000.0], 'shuffle': False, 'column': 'value'}
    """
    arguments = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name.isidentifier():
            raise ValueError(f"Cannot read {text!r}; write key=value, as in horizon=1000.")
        try:
            arguments[name] = ast.literal_eval(_Words().visit(ast.parse(value, mode="eval")))
        except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
            arguments[name] = value
    return arguments


def read_agent(text: str) -> dict[str, Any]:
    """NAME[:key=value,…] as an [[agent]] block. NAME may be module:Class.

    >>> read_agent("amf:delta=0.1,exact_lp=true")
    {'name': 'amf', 'label': 'amf:delta=0.1,exact_lp=true', 'set': {'delta': 0.1, 'exact_lp': True}}
    """
    split = re.search(r":(?=\s*\w+\s*=)", text)
    if split is None:
        return {"name": text, "label": text}
    assignments = re.split(r",(?=\s*\w+\s*=)", text[split.end() :])
    return {"name": text[: split.start()], "label": text, "set": read_assignments(assignments)}
