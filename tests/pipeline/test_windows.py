import random
from collections import Counter

import numpy as np
import pytest

from stream_worker.pipeline.closed import ClosedWindows
from stream_worker.pipeline.tally import MOST_PAIRS, OpenWindow
from stream_worker.settings.detection import Detection
from tests.pipeline.streams import START, cuts, edges_of, run


def plain_space_saving(rows, cells):
    """For each cell, four pairs, each with its weight since it came in and its rank."""
    tables = {}
    for (src, dst, _, weight), cell in zip(rows, cells, strict=True):
        table = tables.setdefault(cell % 1024, [])
        entry = next((it for it in table if it[0] == (src, dst)), None)
        if entry is None and len(table) < 4:
            table.append(entry := [(src, dst), 0, 0])
        elif entry is None:
            entry = min(table, key=lambda it: it[2])
            entry[:2] = (src, dst), 0
        entry[1] += weight
        entry[2] += weight
    return {pair: weight for table in tables.values() for pair, weight, _ in table}


@pytest.mark.parametrize("seed", range(5))
def test_pairs_of_a_window_agree_with_plain_space_saving(seed):
    chance = random.Random(seed)
    names = [f"{'é' * chance.randrange(9)}{it}" for it in range(30)]
    rows = [(*chance.choices(names, k=2), 0, chance.random()) for _ in range(3000)]
    cells = np.array([(names.index(s) * 31 + names.index(d)) % 50 * 41 for s, d, *_ in rows])
    edges, window = edges_of(rows), OpenWindow(Detection())
    for first, stop in cuts(len(rows), chance):
        window.add(edges[first:stop], 0, cells[first:stop], edges.weight[first:stop])
    tally = window.tally()
    assert tally.weight == tally.evidence == pytest.approx(edges.weight.sum())
    pairs = [tuple(tally.text[a:b].tobytes().decode() for a, b in it) for it in tally.spans]
    assert dict(zip(pairs, tally.pair_weights, strict=True)) == plain_space_saving(rows, cells)


def test_window_names_the_block_heaviest_first_and_no_bystander():
    chance = random.Random(2)
    rows = [(f"h{it}", f"n{chance.randrange(9999)}", START) for it in range(20_000)]
    rows += [("chatty", "friend", START)] * 300
    rows += [
        (f"a{it}", target, START) for it in range(3) for target in "xy" for _ in range(900 + it)
    ]
    chance.shuffle(rows)
    (window,) = run(rows, 4).graphs
    assert window["sources"][:3] == ["a2", "a1", "a0"]
    assert set(window["destinations"][:2]) == {"x", "y"}
    assert "chatty" not in window["sources"]


def test_window_holds_a_bounded_number_of_names():
    edges, window = edges_of([(f"h{it}", "v", 0) for it in range(50_000)]), OpenWindow(Detection())
    window.add(edges, 0, np.arange(len(edges)), edges.weight)
    assert (window.tally().edges, len(window.tally().pairs)) == (50_000, MOST_PAIRS)


@pytest.mark.parametrize("count", [100, 3000])
def test_closed_window_is_never_open_again(count):
    chance, closed = random.Random(count), ClosedWindows([])
    written = Counter(chance.sample(range(0, 100_000, 10), count))
    for start in written:
        closed.close(start, start + 10)
    assert all(closed.first_open(start) not in written for start in range(0, 100_000, 10))
    assert len(closed.bounds) <= 512
    if count == 100:
        assert all(closed.first_open(it) == it for it in range(0, 100_000, 10) if it not in written)
