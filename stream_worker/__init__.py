"""Finds floods, scans and coordinated attacks in streams of network connections."""
