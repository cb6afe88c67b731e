"""Helpers that the whole library shares, and that belong to no problem class."""
