"""An allocator's status for people: sentences and tables, and one page that adds plots."""
