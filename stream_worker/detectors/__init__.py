"""Edge and graph detectors, one a file, and the choice among them that settings make."""

from typing import Any

from stream_worker.detectors.anoedge_g import AnoEdgeG
from stream_worker.detectors.anoedge_l import AnoEdgeL
from stream_worker.detectors.anograph import AnoGraph
from stream_worker.detectors.anograph_k import AnoGraphK
from stream_worker.detectors.edge import EdgeDetector
from stream_worker.detectors.graph import Blocks, GraphDetector
from stream_worker.detectors.midas_f import MidasF
from stream_worker.detectors.sweep import Sweep
from stream_worker.settings.detection import Detection

__all__ = ["Blocks", "EdgeDetector", "GraphDetector", "edge_detector", "graph_detector"]


def edge_detector(detection: Detection) -> EdgeDetector:
    """A new detector of the kind that `detection.edge_detector` names."""
    shape: dict[str, Any] = _sketch_shape(detection) | {"tick": detection.tick / 1e6}
    if detection.edge_detector == "midas-f":
        # As many counters as a matrix has cells, which is how the paper compares the two.
        return MidasF(counters=shape.pop("buckets") ** 2, **shape)
    kinds: dict[str, type[AnoEdgeG | AnoEdgeL]] = {"anoedge-g": AnoEdgeG, "anoedge-l": AnoEdgeL}
    return kinds[detection.edge_detector](decay=detection.decay, **shape)


def graph_detector(detection: Detection) -> GraphDetector:
    """A new detector of the kind that `detection.graph_detector` names."""
    if detection.graph_detector == "anograph-k":
        return AnoGraphK(top_k=detection.top_k, **_sketch_shape(detection))
    kinds: dict[str, type[AnoGraph | Sweep]] = {"sweep": Sweep, "anograph": AnoGraph}
    return kinds[detection.graph_detector](**_sketch_shape(detection))


def _sketch_shape(detection: Detection) -> dict[str, Any]:
    return {name: getattr(detection, name) for name in ("hashes", "buckets", "seed", "undirected")}
