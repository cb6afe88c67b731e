"""Helpers that several agents share: reading observations, and choosing an arm."""
