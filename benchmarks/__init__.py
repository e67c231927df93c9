"""Measurements of speed, size and memory. docs/performance.md has the results."""
