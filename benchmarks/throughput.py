"""A worker on an office's traffic against a bare loop, Quix Streams and itself."""

import math
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from benchmarks.rig import RunFigures
from benchmarks.tables import Blocks, in_turns, medians, table
from benchmarks.workloads import Workloads

ZEEK, BARE_ZEEK = "Zeek JSON", "Bare loop, Zeek JSON"
NATIVE, BARE_NATIVE = "Native JSON", "Bare loop, native JSON"
SHIPPED, BARE_SHIPPED = "Zeek in Filebeat's message", "Bare loop, Zeek in Filebeat's message"
PACKED = "Packed, with --min-surprise"
MANY = "Zeek JSON, 40 partitions"
TWO = "Zeek JSON, 2 processes"
REPARTITION, REPARTITION_TWO = "Zeek JSON, --repartition", "Zeek JSON, --repartition, 2 processes"
REPARTITION_FOUR = "Zeek JSON, --repartition, 4 processes"
QUIX = "Quix Streams, Zeek JSON"

_RATE_RATIOS = [
    ("One worker against the bare loop, Zeek JSON", ZEEK, BARE_ZEEK),
    ("The same, native JSON", NATIVE, BARE_NATIVE),
    ("The same, Zeek in Filebeat's `message`", SHIPPED, BARE_SHIPPED),
    ("Packed, with `--min-surprise`, against the bare loop on native JSON", PACKED, BARE_NATIVE),
    ("One worker against Quix Streams", ZEEK, QUIX),
    ("Two processes against one", TWO, ZEEK),
    ("`--repartition` against keyed input", REPARTITION, ZEEK),
    ("The same, with two processes on both sides", REPARTITION_TWO, TWO),
    ("`--repartition`, two processes against one", REPARTITION_TWO, REPARTITION),
]
_QUIX_SECONDS = 4
"""Its work for a record hardly depends on the traffic, so it need not finish the topic."""
_PACKED_DAYS = 3
"""Times the days of the other topics, so that the quickest run is still long enough to time."""


def measure(workloads: Workloads, repeats: int, quix: str | None, plot: Path | None) -> Blocks:
    rig, topics = workloads.rig, workloads.single
    packed = workloads.packed(workloads.desks, _PACKED_DAYS * workloads.days)
    bare = partial(rig.peer, sys.executable, "benchmarks.bare_loop")
    sides: dict[str, Callable[[], RunFigures]] = {
        BARE_ZEEK: partial(bare, topics["zeek"]),
        ZEEK: partial(rig.worker, topics["zeek"]),
        MANY: partial(rig.worker, topics["many"]),
        TWO: partial(rig.worker, topics["zeek"], "--processes=2"),
        REPARTITION: partial(rig.worker, topics["unkeyed"], "--repartition"),
        REPARTITION_TWO: partial(rig.worker, topics["unkeyed"], "--repartition", "--processes=2"),
        REPARTITION_FOUR: partial(rig.worker, topics["unkeyed"], "--repartition", "--processes=4"),
        BARE_SHIPPED: partial(bare, topics["shipped"]),
        SHIPPED: partial(rig.worker, topics["shipped"]),
        BARE_NATIVE: partial(bare, topics["native"]),
        NATIVE: partial(rig.worker, topics["native"]),
        PACKED: partial(rig.worker, packed, f"--min-surprise={workloads.min_surprise}"),
    }
    if quix:
        sides[QUIX] = partial(rig.peer, quix, "benchmarks.quix_loop", topics["zeek"], _QUIX_SECONDS)
    runs = median_runs(sides, repeats)
    ratios = [
        [title, f"{runs[ours].rate / runs[theirs].rate:.2f}x"]
        for title, ours, theirs in _RATE_RATIOS
        if theirs in runs
    ]
    many = runs[MANY].cpu / runs[ZEEK].cpu
    ratios.append(["CPU for an edge, 40 partitions against 4", f"{many:.2f}x"])
    yield "ratios", table(["Measure", "Ratio"], ratios)
    sizes = (
        f"The office has {workloads.desks:,} desks. A topic holds {topics['zeek'].edges:,} edges, "
        f"and the packed one {packed.edges:,}.\n`--min-surprise` is {workloads.min_surprise}."
    )
    yield "throughput", f"{runs_table(runs)}\n\n{sizes}"
    yield "sharing", _sharing(runs)
    yield "sizing", _sizing(runs)
    if plot:
        _plot({name: run.rate for name, run in runs.items()}, plot)


def median_runs(
    sides: Mapping[str, Callable[[], RunFigures]], repeats: int
) -> dict[str, RunFigures]:
    def logged(name: str) -> RunFigures:
        run = sides[name]()
        print(f"{name}: {' | '.join(cells(run))}", file=sys.stderr)
        return run

    results = in_turns({name: partial(logged, name) for name in sides}, repeats)
    return {name: RunFigures(*medians(runs)) for name, runs in results.items()}


def cells(run: RunFigures) -> list[str]:
    return [f"{run.rate:,.0f}", f"{run.cpu:.2f}", f"{run.megabytes:.0f}"]


def runs_table(runs: Mapping[str, RunFigures]) -> str:
    titles = "Run", "Edges a second", "CPU µs an edge", "Peak MB"
    return table(titles, ([name, *cells(run)] for name, run in runs.items()))


def _sharing(runs: Mapping[str, RunFigures]) -> str:
    by_processes = {1: runs[REPARTITION], 2: runs[REPARTITION_TWO], 4: runs[REPARTITION_FOUR]}
    rows = (
        [str(count), f"{run.busiest:.2f}", f"{run.busiest / runs[REPARTITION].busiest:.2f}x"]
        for count, run in by_processes.items()
    )
    return table(["Processes", "CPU µs an edge in the busiest", "Against one"], rows)


def _sizing(runs: Mapping[str, RunFigures]) -> str:
    """Cores at half load, so that a backlog can be worked off."""
    titles = "Input", "Cores for 100,000 edges a second", "For 1 million"
    rows = (
        [name, *(str(math.ceil(2 * runs[name].cpu * millions)) for millions in (0.1, 1))]
        for name in (ZEEK, SHIPPED, NATIVE, PACKED)
    )
    return table(titles, rows)


def _plot(rates: dict[str, float], path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    names = sorted(rates, key=lambda name: rates[name])
    figure = Figure(figsize=(7.5, 0.9 + 0.32 * len(names)), layout="constrained")
    axes = figure.subplots()
    peers = BARE_ZEEK, BARE_NATIVE, BARE_SHIPPED, QUIX
    colours = ["#9aa0a6" if name in peers else "#1a66c2" for name in names]
    bars = axes.barh(names, [rates[name] / 1000 for name in names], color=colours)
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.set_xlabel("thousand edges a second")
    axes.margins(x=0.1)
    axes.spines[["top", "right"]].set_visible(False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "throughput"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
