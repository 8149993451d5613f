"""Compiled code that reads and writes text a byte at a time."""
