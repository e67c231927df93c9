"""Receive DDP, sACN, Art-Net and OPC, and assemble their packets into frames."""
