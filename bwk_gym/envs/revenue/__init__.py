"""Published benchmarks: airline networks and auction logs."""
