"""The measures as their definitions read, with no regard for speed."""

from statistics import fmean
from typing import NamedTuple

HALF_HOUR = 1800


class Edge(NamedTuple):
    ts: float
    src: object
    dst: object
    attack: object
    """False for a benign edge."""


def auc(positives, negatives):
    if not (len(positives) and len(negatives)):
        return None
    return fmean((p > n) + (p == n) / 2 for p in positives for n in negatives)


def average_precision(positives, negatives):
    if not (len(positives) and len(negatives)):
        return None

    def precision_at(threshold):
        hits = sum(score >= threshold for score in positives)
        return hits / (hits + sum(score >= threshold for score in negatives))

    return fmean(map(precision_at, positives))


def episodes(edges):
    """Those of 100 edges or more."""
    found = []
    for attack in {edge.attack for edge in edges if edge.attack}:
        last = None
        for edge in sorted(edge for edge in edges if edge.attack == attack):
            if last is None or edge.ts - last > HALF_HOUR:
                found.append([])
            found[-1].append(edge)
            last = edge.ts
    return [episode for episode in found if len(episode) >= 100]


def matches(alert, edge):
    return (
        bool(edge.attack)
        and alert["start"] <= edge.ts <= alert["end"]
        and edge.src in alert["sources"]
        and edge.dst in alert["destinations"]
    )


def judge(alerts, edges):
    """Episodes caught, and whether each alert is false."""
    caught = sum(
        any(matches(alert, edge) for alert in alerts for edge in episode)
        for episode in episodes(edges)
    )
    return caught, [not any(matches(alert, edge) for edge in edges) for alert in alerts]


def best_threshold(scored_alerts, edges, most_false):
    """Lowers a threshold on (score, alert) while it may. Gives (caught, false, threshold)."""
    best = (0, 0, None)
    for threshold in sorted({score for score, _ in scored_alerts}, reverse=True):
        caught, false = judge([it for score, it in scored_alerts if score >= threshold], edges)
        if sum(false) > most_false:
            break
        best = (caught, sum(false), threshold)
    return best


def source_alerts(edges, scores):
    """One for each source and half hour, with its highest score."""
    peaks, everyone = {}, {edge.dst for edge in edges}
    for edge, score in zip(edges, scores, strict=True):
        key = (edge.src, edge.ts // HALF_HOUR * HALF_HOUR)
        peaks[key] = max(score, peaks.get(key, score))
    return [
        (
            peak,
            {"start": at, "end": at + HALF_HOUR - 1e-6, "sources": [src], "destinations": everyone},
        )
        for (src, at), peak in peaks.items()
    ]
