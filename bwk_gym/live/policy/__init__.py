"""Choosing arms, which happens outside any transaction."""
