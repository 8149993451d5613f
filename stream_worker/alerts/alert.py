"""An alert, before it is put into any format."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alert:
    id: str
    incident: str
    time: int
    start: int
    end: int
    severity: str
    message: str
    sources: list[str]
    destinations: list[str]
