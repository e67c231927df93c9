"""The feeders for microcontrollers, and the `generator` of their settings and examples.

The two feeders are copied to a board as they are, so they import nothing of ours.
"""
