"""Scorer and merger: records in, records and a snapshot out. No I/O, no wall clock."""
