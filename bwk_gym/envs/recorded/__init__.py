"""Environments that replay recorded outcomes."""
