"""A partition that moves to another CPU keeps its scores."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from stream_worker.detectors import edge_detector, graph_detector
from stream_worker.settings.detection import Detection
from tests.detectors.streams import TRAFFIC, matrices, stream


def digest_of_scores():
    digest = hashlib.sha256()
    for buckets in (7, 32, 45):
        for name in ("anoedge-g", "anoedge-l", "midas-f"):
            for traffic in TRAFFIC:
                detector = edge_detector(Detection(edge_detector=name, buckets=buckets))
                digest.update(detector.score_hashed(*stream(traffic, 2000)))
        for name in ("anograph", "anograph-k", "sweep"):
            detector = graph_detector(Detection(graph_detector=name, buckets=buckets))
            digest.update(detector.blocks(np.array(list(matrices(buckets, 30)))).densities)
    return digest.hexdigest()


def test_kernels_for_the_plainest_cpu_give_the_same_bits():
    """On x86 that CPU has no AVX and no fused multiply-add."""
    code = "from tests.detectors.test_other_cpus import *; print(digest_of_scores())"
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    root = Path(__file__).parents[2]
    printed = subprocess.check_output([sys.executable, "-c", code], env=plain, cwd=root, text=True)
    assert printed.strip() == digest_of_scores()
