"""Offers that may be accepted, on a fresh budget in each episode (Cheung and Li)."""
