"""The log of decisions, and the books that always agree with it."""
