"""A worker on DARPA against a bare loop, Quix Streams and itself. The sides take turns."""

import gzip
import itertools
import statistics
import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from benchmarks.rig import Rig, Run

MIN_SURPRISE = "23"
"""About one in twenty of DARPA's edges has as much."""
QUIX_EDGES = 1_000_000
BARE, ONE, TWO = "Bare copy loop", "One worker", "Two processes"
PACKED = f"Packed, --min-surprise {MIN_SURPRISE}"
BUSY, BUSY_PACKED = "One worker, busy", "Packed and thinned, busy"
BUSY_RATE = 10_000
QUIX, SHORT = "Quix Streams, first million", "One worker, first million"


def head(data: Path, edges: int, folder: Path) -> Path:
    path = folder / f"head-{edges}.csv"
    with gzip.open(data) as lines, open(path, "wb") as out:
        out.writelines(itertools.islice(lines, edges + 1))
    return path


def _speed_up(data: Path, folder: Path) -> Path:
    """DARPA's pairs at a busy network's rate. At its own, a window has only 400 edges."""
    path = folder / "busy.csv"
    with gzip.open(data, "rt") as lines, open(path, "w") as out:
        out.write("src,dst,ts\n")
        for index, line in enumerate(itertools.islice(lines, 1, None)):
            src, dst, _ = line.split(",", 2)
            out.write(f"{src},{dst},{1_700_000_000 + index // BUSY_RATE}\n")
    return path


def report(rig: Rig, data: Path, repeats: int, quix: str | None, plot: Path | None) -> None:
    single, packed = rig.load(data), rig.load(data, "--pack")
    path = _speed_up(data, rig.folder)
    busy, busy_packed = rig.load(path), rig.load(path, "--pack")
    sides: dict[str, Callable[[], Run]] = {
        BARE: lambda: rig.peer(sys.executable, "benchmarks.bare_loop", single),
        ONE: lambda: rig.worker(single),
        TWO: lambda: rig.worker(single, "--processes", "2"),
        PACKED: lambda: rig.worker(packed, "--min-surprise", MIN_SURPRISE),
        BUSY: lambda: rig.worker(busy),
        BUSY_PACKED: lambda: rig.worker(busy_packed, "--min-surprise", MIN_SURPRISE),
    }
    if quix:
        short = rig.load(head(data, QUIX_EDGES, rig.folder))
        sides[SHORT] = lambda: rig.worker(short)
        sides[QUIX] = lambda: rig.peer(quix, "benchmarks.quix_loop", short)
    runs = defaultdict(list)
    for _, (name, side) in itertools.product(range(repeats), sides.items()):
        runs[name].append(side())
        print(name, runs[name][-1], file=sys.stderr)
    median = {
        name: Run(*map(statistics.median, zip(*it, strict=True))) for name, it in runs.items()
    }
    print("| | Edges a second | CPU µs an edge | Peak MB |\n|---|--:|--:|--:|")
    for name, run in median.items():
        print(f"| {name} | {run.rate:,.0f} | {run.cpu:.2f} | {run.megabytes:.0f} |")
    print("\n| Measure | Ratio | Target |\n|---|--:|--:|")
    targets = [(ONE, BARE, "0.65x"), (SHORT, QUIX, "3x"), (PACKED, BARE, "3x")]
    for ours, theirs, target in [*targets, (BUSY, BARE, ""), (BUSY_PACKED, BARE, "")]:
        if ours in median:
            ratio = median[ours].rate / median[theirs].rate
            print(f"| {ours} / {theirs.partition(',')[0]} | {ratio:.2f}x | {target} |")
    print(
        f"| CPU an edge, two processes / one | {median[TWO].cpu / median[ONE].cpu:.2f}x | ≤ 1.1x |"
    )
    rig.delete("in-")
    if plot:
        _plot({name: run.rate for name, run in median.items()}, plot)


def _plot(rates: dict[str, float], path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    names = sorted(rates, key=lambda name: rates[name])
    figure = Figure(figsize=(7.5, 0.9 + 0.42 * len(names)), layout="constrained")
    axes = figure.subplots()
    colours = ["#9aa0a6" if name in (BARE, QUIX) else "#1a66c2" for name in names]
    bars = axes.barh(names, [rates[name] / 1000 for name in names], color=colours)
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.set_xlabel("thousand edges a second")
    axes.margins(x=0.1)
    axes.spines[["top", "right"]].set_visible(False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "throughput"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
