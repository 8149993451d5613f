"""A closed window of the whole graph, as the merger hands it over."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Window:
    start: int
    end: int
    """Microseconds since the epoch."""
    edges: int
    weight: float
    score: float
    sources: list[str]
    destinations: list[str]
    """The hosts behind the dense block: at most ten each, heaviest first."""
    late: int = 0
    evidence: float = 0.0
    """The sum over its edges: see Surprises."""
