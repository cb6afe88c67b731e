"""Budgets that are written as formulas of the horizon, such as "T^0.75"."""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from bwk_gym.support import checks

_BUDGETS = ("budget", "budget_per_request")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"sqrt": math.sqrt, "log": math.log, "round": round}


def with_budgets_worked_out(arguments: dict[str, Any]) -> dict[str, Any]:
    """Only text with T, the horizon or a power is a formula. Other text may name an option.

    >>> with_budgets_worked_out({"horizon": 16, "dim": 3, "budget": ["dim * T^0.75", 5]})["budget"]
    [24.0, 5]
    """
    numbers = {name: value for name, value in arguments.items() if type(value) in (int, float)}
    if "horizon" in numbers:
        numbers["T"] = numbers["horizon"]
    budgets = {name: _resolve(arguments[name], numbers) for name in _BUDGETS if name in arguments}
    return arguments | budgets


def _resolve(budget: Any, numbers: dict[str, float]) -> Any:
    if isinstance(budget, dict):
        return {name: _resolve(amount, numbers) for name, amount in budget.items()}
    if isinstance(budget, list):
        return [_resolve(amount, numbers) for amount in budget]
    if not isinstance(budget, str) or not re.search(
        r"(?<![^\W\d])(T|horizon)\b(?![.]\w)|\^", budget
    ):
        return budget
    if "T" not in numbers:
        raise ValueError(f"The budget {budget!r} depends on the horizon; set horizon as well.")
    try:
        return _evaluate(ast.parse(budget.strip().replace("^", "**"), mode="eval").body, numbers)
    except (ArithmeticError, MemoryError, RecursionError, SyntaxError, ValueError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise ValueError(
            f"Cannot work out the budget {checks.show(budget)} ({cause}); "
            "write one such as 2 * T^0.75, from numbers, + - * / ^, sqrt, log, round and these: "
            f"{', '.join(numbers)}."
        ) from None


def _evaluate(node: ast.expr, numbers: dict[str, float]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value):
            return value
        case ast.Name(id=name) if name in numbers:
            return numbers[name]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_evaluate(operand, numbers))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_evaluate(left, numbers), _evaluate(right, numbers))
        case ast.Call(ast.Name(id=name), [argument], []) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(argument, numbers))
    raise ValueError(f"{ast.unparse(node)} is unknown")
