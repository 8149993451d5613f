"""A window's sketch, with the dense block marked."""

import numpy as np
from numpy.typing import NDArray

from stream_worker.alerts.window import Window
from stream_worker.detectors import graph_detector
from stream_worker.evaluation.html.incidents import hosts
from stream_worker.evaluation.html.markup import Markup, tag
from stream_worker.evaluation.recording import Findings
from stream_worker.evaluation.tables import moment
from stream_worker.pipeline.merge.graph_scores import GraphScore, WindowScorer
from stream_worker.settings.detection import Detection
from stream_worker.text import counted

_MOST_CELLS = 64
_MOST_MATRICES = 2
_SHADES = 6


def windows_to_show(findings: Findings) -> list[GraphScore]:
    """The most surprising window, and of the runners-up those whose hosts were alerted."""

    def alerted(window: Window) -> bool:
        return any(
            alert.start < window.end
            and alert.end >= window.start
            and not {*alert.destinations}.isdisjoint(window.destinations)
            for alert in findings.alerts
        )

    return [it for rank, it in enumerate(findings.exhibits) if not rank or alerted(it.window)]


def heat_map(graph: GraphScore, detection: Detection) -> Markup:
    """The matrix that gave the score comes first."""
    counts = WindowScorer(detection).counts(graph.tally)
    blocks, window = graph_detector(detection).blocks(counts), graph.window
    figures = []
    for at in np.argsort(blocks.densities, kind="stable")[:_MOST_MATRICES].tolist():
        rows, columns = blocks.rows[at], blocks.columns[at]
        size = f"{rows.sum()} \N{MULTIPLICATION SIGN} {columns.sum()}"
        caption = f"Matrix {at + 1}: block of {size}, density {blocks.densities[at]:,.1f}"
        drawing = _matrix(counts[at] / (counts.max() or 1), rows, columns, caption)
        figures.append(tag("figure", drawing, tag("figcaption", caption)))
    facts = (
        f"{counted(window.edges, 'edge')}, score {window.score:,.1f}, "
        f"surprise {graph.surprise:.1f}. The heaviest cell holds {counts.max():,.0f}."
    )
    about = tag(
        "div",
        tag("h3", f"Window from {moment(window.start)}"),
        tag("p", facts, class_="small"),
        tag(
            "div",
            tag("div", hosts(window.sources), class_="hosts", data_side="From"),
            tag("div", hosts(window.destinations), class_="hosts", data_side="To"),
            class_="sides",
        ),
    )
    return tag("div", about, tag("div", figures, class_="matrices"), class_="card sketch")


def _matrix(
    shares: NDArray[np.float64], rows: NDArray[np.bool_], columns: NDArray[np.bool_], title: str
) -> Markup:
    """Buckets have no order of their own, so the block's are drawn first, heaviest foremost."""
    down = np.lexsort((-shares.sum(axis=1), ~rows))
    across = np.lexsort((-shares.sum(axis=0), ~columns))
    pooled = -(-len(shares) // _MOST_CELLS)
    firsts = np.arange(0, len(shares), pooled)
    cells = np.maximum.reduceat(np.maximum.reduceat(shares[down][:, across], firsts), firsts, 1)
    # By the square root, or one heavy pair would leave all else blank.
    shades = np.ceil(np.sqrt(cells) * _SHADES)
    paths = [
        tag(
            "path",
            d="".join(f"M{x} {y}h1v1h-1z" for y, x in np.argwhere(shades == shade).tolist()),
            fill_opacity=(shade / _SHADES) ** 1.2,
        )
        for shade in range(1, _SHADES + 1)
        if (shades == shade).any()
    ]
    height, width = (-(-int(members.sum()) // pooled) for members in (rows, columns))
    margin = len(cells) / 200  # or the outline would hide a block one bucket wide
    size = {"width": width + 2 * margin, "height": height + 2 * margin}
    block = tag("rect", x=-margin, y=-margin, class_="block", **size)
    box = f"0 0 {len(cells)} {len(cells)}"
    return tag("svg", paths, block, viewBox=box, role="img", aria_label=title, class_="matrix")
