"""Surprise against the network's own past, incidents, and the records a SIEM reads."""
