"""The `icestrand` command."""
