"""An alert, before it is put into any format."""

from dataclasses import dataclass

_SEVERITIES = ((13.0, "critical"), (10.0, "high"), (7.0, "medium"))


@dataclass(frozen=True)
class Alert:
    """Times are microseconds since the epoch."""

    id: str
    incident: str
    update: bool
    """The incident has been alerted before. This alert counts only the edges since."""
    start: int
    end: int
    surprise: float
    pattern: str
    """`pair`, `fan-in`, `fan-out` or `block`; or `window`, if only a graph score showed it."""
    message: str
    sources: list[str]
    destinations: list[str]
    edges: int
    weight: float
    source_count: int | None = None
    destination_count: int | None = None
    usual_per_minute: float | None = None
    """These three are unknown for a window."""

    @property
    def time(self) -> int:
        return self.end

    @property
    def severity(self) -> str:
        return next((name for least, name in _SEVERITIES if self.surprise >= least), "low")
