"""Layout, colour, dithering, the current limit and wire order: arrays in and out, no I/O."""
