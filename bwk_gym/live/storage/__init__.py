"""The database: its tables, its two drivers, and changes that happen whole or not at all."""
