"""Compiles the kernels that come after reading, while a first command compiles the readers.

It is run as a program, with the name of a part, the edge detector and the graph detector. The
readers and the two parts each take about as long.
"""

import sys

import numpy as np

from stream_worker.baselines.surprise import EdgeSurprise
from stream_worker.baselines.surprises import Surprises
from stream_worker.pipeline.merge.graph_scores import WindowScorer
from stream_worker.pipeline.partition.event_clock import EventClock
from stream_worker.pipeline.partition.scorer import Scorer
from stream_worker.pipeline.partition.summarizer import Summarizer
from stream_worker.records.edges import Edges
from stream_worker.settings.alerting import Alerting
from stream_worker.settings.detection import Detection


def compile_scores(detection: Detection, edges: Edges) -> None:
    EdgeSurprise(Alerting()).measure(edges, edges.time)
    scorer = Scorer(detection, Alerting(), 0, summarizing=False)
    scorer.score(edges).encode(slice(None))


def compile_windows(detection: Detection, edges: Edges) -> None:
    next(EventClock(detection).follow(edges.time))
    summarizer, flags = Summarizer(detection, Alerting()), np.zeros(len(edges), np.uint8)
    summarizer.add(edges.compact(), edges.time, flags, Surprises.zeros(len(edges)))
    WindowScorer(detection).score(0, summarizer.flush(0)[0].payload)


if __name__ == "__main__":
    part, edge_detector, graph_detector = sys.argv[1:]
    chosen = Detection(edge_detector=edge_detector, graph_detector=graph_detector)
    compile_part = {"scores": compile_scores, "windows": compile_windows}[part]
    compile_part(chosen, Edges.from_rows([("10.0.0.1", "10.0.1.1", 0, 1.0)] * 2, chosen.seed))
