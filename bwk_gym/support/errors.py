"""Errors of two kinds at once: Python's usual one, and the ValueError that marks a user's slip."""


class SignatureError(TypeError, ValueError):
    """An environment's class lacks a method, or an argument that it was given."""


class UnwrittenError(NotImplementedError, ValueError):
    """An agent's class lacks a method."""


class UnregisteredError(ValueError):
    """A name that this process does not know. A file that holds it is not damaged."""
