from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stream_worker import HCMS
from stream_worker.errors import SettingsError
from stream_worker.sketch.arguments import edge_columns


def traffic(edges=5000, hosts=400, seed=0):
    random = np.random.default_rng(seed)
    src, dst = random.zipf(1.3, (2, edges)) % hosts
    return src, dst, random.integers(10, size=edges)


def excess(sketch, src, dst, weight):
    """How far each distinct edge's estimate is above its true weight."""
    truth = Counter()
    for one, other, amount in zip(src, dst, weight, strict=True):
        truth[one, other] += amount
        if sketch.undirected:
            truth[other, one] += amount
    sketch.update(src, dst, weight)
    return sketch.estimate(*zip(*truth, strict=True)) - list(truth.values())


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize(("hashes", "buckets"), [(1, 1), (2, 32), (3, 7), (16, 100)])
def test_the_estimate_never_undercounts(hashes, buckets, undirected):
    assert excess(HCMS(hashes, buckets, undirected=undirected), *traffic()).min() >= 0


@pytest.mark.parametrize(
    ("epsilon", "delta", "shape"), [(0.1, 0.1, (3, 28, 28)), (0.01, 0.5, (1, 272, 272))]
)
def test_a_sketch_sized_for_an_error_keeps_to_it(epsilon, delta, shape):
    src, dst, weight = traffic()
    sketch = HCMS.for_error(epsilon, delta)
    assert sketch.counts.shape == shape
    assert np.mean(excess(sketch, src, dst, weight) > epsilon * weight.sum()) <= delta


@pytest.mark.parametrize(
    ("epsilon", "delta", "name"),
    [(0.005, 0.1, "epsilon"), (np.nan, 0.1, "epsilon"), (0.1, 1, "delta"), (0.1, 1e-8, "delta")],
)
def test_an_error_beyond_the_size_limits_is_refused(epsilon, delta, name):
    with pytest.raises(SettingsError, match=f"^{name}"):
        HCMS.for_error(epsilon, delta)


@pytest.mark.parametrize("undirected", [False, True])
def test_edges_are_added_one_by_one_to_the_cells_that_are_named(undirected):
    sketch, random = HCMS(3, 11, undirected=undirected), np.random.default_rng(0)
    hosts = np.repeat(traffic(300)[:2], random.integers(1, 6, 300), axis=1)
    src, dst, weight = edge_columns(*hosts, random.random(hosts.shape[1]), sketch.seed)
    for rows in np.array_split(np.arange(len(src)), 7):
        sketch.update_hashed(src[rows], dst[rows], weight[rows])
    expected = np.zeros((3, 11, 11))
    for rows, columns, amount in zip(
        *map(np.transpose, sketch.cells(src, dst)), weight, strict=True
    ):
        expected[range(3), rows, columns] += amount
        expected[range(3), columns, rows] += amount * undirected
    assert_array_equal(sketch.counts, expected)


def test_merging_is_the_same_as_sketching_both():
    both, one, other = HCMS(), HCMS(), HCMS()
    for seed, part in enumerate((one, other)):
        part.update(*traffic(seed=seed))
        both.update(*traffic(seed=seed))
    one.merge(other)
    assert_array_equal(one.counts, both.counts)


@pytest.mark.parametrize(
    ("name", "value"), [("hashes", 3), ("buckets", 8), ("seed", 1), ("undirected", True)]
)
def test_unlike_sketches_do_not_merge(name, value):
    with pytest.raises(SettingsError, match=f"differ in {name}"):
        HCMS().merge(HCMS(**{name: value}))


def test_decay_scales_then_flushes_and_reset_empties():
    sketch = HCMS()
    sketch.update(["a", "c"], ["b", "d"], [8, 1e-60])
    sketch.decay(0.25)
    assert sketch.estimate(["a"], ["b"]) == 2
    sketch.decay(2.0**-200)
    assert sketch.estimate(["a", "c"], ["b", "d"]).tolist() == [2.0**-199, 0]
    sketch.reset()
    assert not sketch.counts.any()


def test_assigned_counts_are_copied_and_must_fit():
    sketch, counts = HCMS(), np.ones((2, 32, 32))
    sketch.counts = counts
    sketch.counts += counts
    assert (sketch.counts.max(), counts.max()) == (2, 1)
    with pytest.raises(SettingsError, match="shape"):
        sketch.counts = counts[0]


@pytest.mark.parametrize("hosts", [range(0, 32 * 20_000, 32), range(10**9, 10**9 + 20_000)])
def test_regular_names_spread_evenly_and_independently_over_two_matrices(hosts):
    sketch = HCMS()
    first, second = sketch.cells(*edge_columns(hosts, hosts, None, sketch.seed)[:2])[0]
    seen, expected = np.bincount(first * 32 + second, minlength=1024), len(hosts) / 1024
    chi_squared = ((seen - expected) ** 2 / expected).sum()
    assert chi_squared < 1023 + 5 * (2 * 1023) ** 0.5


def test_hosts_keep_the_buckets_that_checkpoints_were_written_with():
    sketch, hosts = HCMS(), ["10.0.0.1", "a-name-longer-than-one-word", 17]
    rows, columns = sketch.cells(*edge_columns(hosts, hosts, None, sketch.seed)[:2])
    assert rows.tolist() == columns.tolist() == [[15, 6, 23], [31, 2, 4]]
