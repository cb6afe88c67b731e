"""What stands around any planner: which arms are safe, and which need a trial or a probe."""
