"""Why an incident was alerted: its traffic, the counts that were compared, and its samples."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_worker.baselines.signals import SIGNALS
from stream_worker.evaluation.assessment import JudgedAlert
from stream_worker.evaluation.html.markup import Markup, shortened, table, tag
from stream_worker.evaluation.html.plot import SIZE, bars, percent, plot
from stream_worker.evaluation.recording import Recording
from stream_worker.evaluation.tables import moment
from stream_worker.settings.field import show_duration
from stream_worker.text import counted
from stream_worker.units import DAY, HOUR, MINUTE, SECOND

_MOST_BARS = 90
_BAR_LENGTHS = [
    *(it * MINUTE for it in (1, 2, 5, 10, 15, 30)),
    *(it * HOUR for it in (1, 2, 3, 6, 12)),
    *(DAY * 2**power for power in range(23)),
]
_EXPECTED = {
    "floor": "With no past to go by, little was expected.",
    "own": "Expected is its own usual level.",
    "hour": "Expected is its own level at this hour.",
    "peers": "Expected is the level of its peers.",
}
_LEAST_CONTEXT = 15 * MINUTE
"""The chart reaches back twice this far, or twice the incident's length, and on half as far."""


def explanation(alert: JudgedAlert, start: int, end: int, recording: Recording) -> Markup:
    """Of the incident from `start` to `end`, which `alert` speaks for."""
    record = alert.record
    figures = [_traffic(alert, start, end, recording)]
    if reason := record.get("reason"):
        figures.append(_comparison(reason))
    if len(record["sources"]) > 1 and len(record["destinations"]) > 1:
        figures.append(_pairs(alert, start, end, recording))
    return tag("div", figures, _samples(record.get("samples", [])), class_="why")


def _traffic(alert: JudgedAlert, start: int, end: int, recording: Recording) -> Markup:
    """An alert names ten hosts a side at most, so a side that has far more is left open."""
    record, context = alert.record, max(end - start, _LEAST_CONTEXT)
    first, last = recording.clipped(start - 2 * context, end + context)
    step = next(it for it in _BAR_LENGTHS if (last - first) / it < _MOST_BARS)
    first -= first % step
    count = (last - first) // step + 1
    few = [2 * len(record[f"{it}s"]) >= record[f"{it}_count"] for it in ("source", "destination")]
    rows, words = recording.rows_between(first, first + count * step - 1), []
    for word, side, column, is_fixed in (
        ("from", "sources", recording.src, few[0] or not few[1]),
        ("to", "destinations", recording.dst, few[1]),
    ):
        if is_fixed:
            rows = rows[np.isin(column[rows], recording.hosts(record[side], alert.site))]
            words.append(f"{word} {_named(record[side])}")
    if len(record["ports"]) == 1:
        rows = rows[recording.port[rows] == record["ports"][0]]
        words.append(f"on port {record['ports'][0]}")
    edges = np.bincount((recording.time[rows] - first) // step, minlength=count)
    top, span = max(int(edges.max()), 1), count * step
    box = {"x": (start - first) / span * SIZE, "width": max((end - start) / span * SIZE, 2)}
    marks = [tag("rect", class_="during", height=SIZE, **box), bars(edges / top, "score")]
    clock = slice(11, 16) if span < DAY else slice(5, 16)
    ticks = [(it / count, moment(first + it * step)[clock]) for it in (0, count // 2, count)]
    title = f"Edges {' '.join(words)}, in bars of {show_duration(step)}"
    chart = plot(title, "brief", marks, ticks, [(0, "0"), (1, _figure(top))])
    return tag("figure", tag("figcaption", title), chart)


def _named(hosts: Sequence[str]) -> str:
    return shortened(hosts[0]) if len(hosts) == 1 else f"the {len(hosts)} hosts named"


def _comparison(reason: Mapping[str, Any]) -> Markup:
    """On a linear scale, so that the bars' lengths are the ratio that fired."""
    top = max(reason["observed"], reason["expected"]) or 1
    rows = []
    for name in ("observed", "expected"):
        bar = tag("rect", width=percent(max(reason[name] / top, 0.004)), height="100%")
        rows += [
            tag("dt", name.capitalize()),
            tag("dd", tag("svg", bar, class_=name, aria_hidden="true")),
            tag("dd", _figure(reason[name])),
        ]
    caption = f"The count of {SIGNALS[reason['signal']].counts}, over {reason['over']}"
    expected = _EXPECTED[reason["baseline"]]
    whose = tag("small", "Signal ", tag("code", reason["signal"]), f". {expected}")
    return tag("figure", tag("figcaption", caption), tag("dl", rows, class_="compared"), whose)


def _pairs(alert: JudgedAlert, start: int, end: int, recording: Recording) -> Markup:
    """The named sources against the named targets, counted in the log."""
    sources, targets = alert.record["sources"], alert.record["destinations"]
    rows = recording.rows_between(start, end)
    rows = rows[np.isin(recording.src[rows], recording.hosts(sources, alert.site))]

    def membership(column: NDArray[np.uint64], names: list[str]) -> NDArray[np.int64]:
        own = (np.isin(column[rows], recording.hosts([it], alert.site)) for it in names)
        return np.array(list(own), np.int64)

    edges = membership(recording.src, sources) @ membership(recording.dst, targets).T
    shades = np.ceil(3 * edges / max(edges.max(), 1)).astype(int).tolist()
    head = tag(
        "tr", tag("td"), (tag("th", tag("code", shortened(it)), scope="col") for it in targets)
    )
    body = (
        tag(
            "tr",
            tag("th", tag("code", shortened(source)), scope="row"),
            (
                tag("td", _figure(count) if count else "", class_=f"shade-{shade}")
                for count, shade in zip(counts, own_shades, strict=True)
            ),
        )
        for source, counts, own_shades in zip(sources, edges.tolist(), shades, strict=True)
    )
    sizes = (
        f"{len(names)} of {counted(max(alert.record[f'{side}_count'], len(names)), side)}"
        for side, names in (("source", sources), ("destination", targets))
    )
    caption = tag("figcaption", "Edges from {} (rows) to {} (columns)".format(*sizes))
    grid = tag("table", tag("thead", head), tag("tbody", body), class_="pairs")
    return tag("figure", caption, tag("div", grid, class_="scrolls", tabindex=0))


def _samples(samples: Sequence[Mapping[str, Any]]) -> Markup | None:
    fields = list(dict.fromkeys(field for sample in samples for field in sample))
    rows = [fields, *([_cell(field, it.get(field)) for field in fields] for it in samples)]
    opener = tag("summary", counted(len(samples), "sample edge"))
    return tag("details", opener, table(rows), class_="samples") if samples else None


def _cell(field: str, value: object) -> str:
    if field == "ts" and isinstance(value, int | float):
        return moment(round(value * SECOND))
    if value is None:
        return "-"
    return shortened(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def _figure(number: float) -> str:
    """Short enough for an axis or a cell.

    >>> [_figure(it) for it in (0, 0.0312, 7, 999, 1000, 12_345, 999_999, 5e10, 1e20)]
    ['0', '0.031', '7', '999', '1k', '12k', '1M', '50G', '1e+20']
    """
    if number < 1000:
        return f"{number:.2g}" if number < 10 else f"{number:.0f}"
    rounded = float(f"{number:.2g}")
    power = int(math.log10(rounded)) // 3
    return f"{rounded / 1000**power:g}{' kMGT'[power]}" if power < 5 else f"{rounded:g}"
