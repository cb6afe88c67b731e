"""Logs of past decisions, in which each row holds the outcome of the one arm that was given."""
