"""Bytes to a columnar batch of edges, and back."""
