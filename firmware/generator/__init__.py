"""Generate the files that go with a feeder: its settings, its wiring, a loader and an example."""
