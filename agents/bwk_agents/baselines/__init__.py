"""Reference agents from outside the five papers."""
