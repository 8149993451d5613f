"""Seeded streams and matrices."""

import numpy as np

TRAFFIC = ("even", "skewed", "tied")


def stream(traffic, edges, seed=0):
    """Fingerprints, weights and ticks.

    In "tied" traffic weights are small integers and ticks are few, so that with a decay of 0.5 all
    sums are exact, and many are equal.
    """
    random = np.random.default_rng(seed)
    hosts = random.integers(2**64, size=300, dtype=np.uint64)
    if traffic == "even":
        src, dst = random.choice(hosts, (2, edges))
    else:
        src, dst = hosts[random.zipf(1.4, (2, edges)) % len(hosts)]
    if traffic == "tied":
        weight = random.choice([0.0, 1.0, 1.0, 1.0, 2.0], edges)
        return src, dst, weight, np.sort(random.integers(8, size=edges))
    steps = random.choice([0, 1, 7], edges, p=[0.88, 0.1, 0.02])
    return src, dst, random.lognormal(0, 1.5, edges), 29_000_000 + np.cumsum(steps)


def rows_of(stream, rows):
    return [column[rows] for column in stream]


def matrices(buckets, count, seed=0):
    """From nearly empty to full, with and without ties, and with a block of any shape planted."""
    random = np.random.default_rng(seed)
    shape = buckets, buckets
    for index in range(count):
        values = random.integers(1, 4, shape) * 1.0 if index % 2 else random.lognormal(0, 1, shape)
        matrix = values * (random.random(shape) < random.choice([0.01, 0.1, 0.5, 1]))
        if index % 3:
            rows, columns = random.random((2, buckets)) < random.random((2, 1)) ** 2
            matrix += values * np.outer(rows, columns)
        yield matrix


def scan_among_pairs(buckets=32):
    """A row of 10s beside a diagonal of 11s, on which the paper's Theorem 2 fails."""
    matrix, half = np.zeros((buckets, buckets)), np.arange(buckets // 2)
    matrix[0, half] = 10
    matrix[1 + half, buckets // 2 + half] = 11
    return matrix
