"""Measurements of speed, size and memory. `make bench` runs them; docs/performance.md has results."""
