"""What a scorer tells the merger."""

import hashlib
from dataclasses import dataclass
from typing import Literal, Self

from stream_worker.pipeline.codec import decode_state, encode_state
from stream_worker.pipeline.tally import Tally
from stream_worker.settings.detection import Detection

VERSION = 1


@dataclass(slots=True)
class Report:
    kind: Literal["window", "evidence", "clock", "idle", "end"]
    clock: int
    """All that is due by this event time has been reported."""
    start: int = 0
    """Of the window, or of the evidence's slot."""
    tally: Tally | None = None
    evidence: bytes = b""
    latest: int = -1
    """The partition's newest event time, trusted or not."""
    idle_for: int = 0
    offset: int = 0
    """For `end`: how far the input was read."""
    sent_at: int = 0
    """Wall time, stamped by whoever carries the report. 0 where there is none."""
    shape: str = ""
    """`shape_of` the sender's settings, stamped likewise."""
    serial: tuple[int, int] = (0, 0)
    """For windows and evidence, stamped likewise: rises, and is the same if it is sent again."""

    def encode(self) -> bytes:
        fields = {name: getattr(self, name) for name in self.__slots__}
        fields["tally"] = self.tally and list(self.tally)
        return bytes([VERSION]) + encode_state(fields)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if data[:1] != bytes([VERSION]):
            raise ValueError(f"it is not of report format {VERSION}; a newer worker may write it")
        fields = decode_state(data[1:])
        fields["tally"] = fields["tally"] and Tally(*fields["tally"])
        fields["serial"] = tuple(fields["serial"])
        return cls(**fields)


def shape_of(detection: Detection) -> str:
    """Equal for two workers exactly when their reports can be added up."""
    names = ("hashes", "buckets", "undirected", "tick", "window", "grace", "seed")
    values = ",".join(str(getattr(detection, name)) for name in names)
    return hashlib.sha256(values.encode()).hexdigest()[:12]


def slot_of(detection: Detection) -> int:
    """The step of event time in which evidence for alerts is gathered."""
    return min(detection.tick, 10_000_000)
