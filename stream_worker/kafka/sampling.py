"""A look at the newest records of the input, which commits nothing."""

import time
from collections import Counter
from dataclasses import dataclass, field

from stream_worker.events.decoder import Decoder
from stream_worker.kafka.cluster import Cluster, Topic
from stream_worker.kafka.reader import Reader
from stream_worker.settings.sources import Settings

_RECORDS = 2_000
_EDGES = 50_000
_SECONDS = 5


@dataclass
class Sample:
    partitions: int
    edges: int = 0
    skipped: int = 0
    reasons: Counter[str] = field(default_factory=Counter)
    formats: set[str] = field(default_factory=set)
    keyless: int = 0
    """Records of one edge that have no key."""
    sources: Counter[int] = field(default_factory=Counter)
    """In how many partitions each source was seen."""

    def key_problem(self) -> str | None:
        """Any hash of the source will do, so this looks for sources in several partitions."""
        if split := sum(count > 1 for count in self.sources.values()):
            finding = f"{split} of {len(self.sources)} sampled sources are in several partitions"
        elif self.partitions > 1 and 2 * self.keyless > self.edges:
            finding = "its records have no keys"
        else:
            return None
        return (
            f"the input is not keyed by source: {finding}. A source that is split over "
            "sketches scores too low. Key the records by source, or pass --repartition."
        )


def sample_input(cluster: Cluster, settings: Settings, topic: Topic) -> Sample:
    partitions = range(topic.partitions)
    oldest, ends = (
        cluster.starts(topic.name, partitions),
        cluster.ends(topic.name, partitions, True),
    )
    sample = Sample(topic.partitions)
    decoders = {it: Decoder(settings.reading, 0) for it in partitions if oldest[it] < ends[it]}
    sources: dict[int, set[int]] = {it: set() for it in decoders}
    counts = Counter[int]()
    reader = Reader(cluster, settings.topics.group, topic.name)
    try:
        for partition in decoders:
            reader.start(partition, max(oldest[partition], ends[partition] - _RECORDS))
        waited = 0.0
        while waited < _SECONDS and any(it in reader for it in decoders):
            began = time.monotonic()
            batch = reader.fetch(0.05)
            waited += time.monotonic() - began
            for fetched in batch:
                partition = fetched.partition
                decoded = decoders[partition].decode_records(fetched.values, fetched.time_of)
                sample.edges += len(decoded.edges)
                sample.skipped += decoded.skipped
                sample.reasons.update(reject.reason for reject in decoded.rejects)
                if len(decoded.edges) <= len(fetched.values):
                    origins = decoded.edges.origin.tolist()
                    sample.keyless += sum(fetched.messages[it].key() is None for it in origins)
                sources[partition].update(decoded.edges.src.tolist())
                counts[partition] += len(decoded.edges)
                if fetched.position >= ends[partition] or counts[partition] > _EDGES:
                    reader.stop(partition)
    finally:
        reader.close()
    for partition, decoder in decoders.items():
        sample.formats |= decoder.seen_formats
        sample.sources.update(sources[partition])
    return sample
