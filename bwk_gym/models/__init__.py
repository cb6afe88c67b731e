"""Models of each arm's outcomes, which learn one decision at a time and know nothing of budgets."""
