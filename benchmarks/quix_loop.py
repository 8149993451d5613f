"""The same edge detector, called for each record from Quix Streams, exactly-once.

It does less than a worker: one sketch for all partitions, and no checkpoints, surprise, windows
or alerts. Run it with a Python that has quixstreams and numba.
"""

import sys
import tempfile
from typing import Any

import numpy as np
from quixstreams import Application

from stream_worker.detectors import edge_detector
from stream_worker.settings.detection import Detection


def score(brokers: str, group: str, source: str, target: str) -> None:
    detector = edge_detector(Detection())
    src, dst = np.zeros(1, np.uint64), np.zeros(1, np.uint64)
    weight, tick = np.ones(1), np.zeros(1, np.int64)
    detector.score_hashed(src, dst, weight, tick)

    def scored(edge: dict[str, Any]) -> dict[str, Any]:
        src[0], dst[0] = hash(edge["src"]) % 2**64, hash(edge["dst"]) % 2**64
        tick[0] = max(tick[0], edge["ts"] // 60)
        edge["score"] = float(detector.score_hashed(src, dst, weight, tick)[0])
        return edge

    with tempfile.TemporaryDirectory() as folder:
        application = Application(
            brokers,
            consumer_group=group,
            auto_offset_reset="earliest",
            processing_guarantee="exactly-once",
            commit_interval=0.5,
            state_dir=folder,
            loglevel="WARNING",
            consumer_extra_config={"fetch.queue.backoff.ms": 5},
            producer_extra_config={"compression.type": "lz4", "linger.ms": 20},
        )
        frame = application.dataframe(application.topic(source))
        frame.apply(scored).to_topic(application.topic(target))
        application.run()


if __name__ == "__main__":
    score(*sys.argv[1:])
