import random

import numpy as np
import pytest

from stream_worker import AnoEdgeG
from tests.pipeline.streams import DAY, HOUR, START, run, steady


def windows(results):
    return {it["start"]: it["edges"] for it in results.graphs}


def flagged(results, flag):
    return [index for index, it in enumerate(results.edges) if it.get(flag)]


@pytest.mark.parametrize("ahead", [HOUR, 30 * DAY, 48 * 365 * DAY])
@pytest.mark.parametrize("place", [0, 1, 2, 5, 2000])
def test_one_record_dated_ahead_changes_no_other_score(ahead, place):
    rows = steady(HOUR)
    wrong = ("c1", "s1", rows[place][2] + ahead)
    clean, results = run(rows), run([*rows[:place], wrong, *rows[place:]])
    assert results.scores[:place] + results.scores[place + 1 :] == clean.scores
    assert flagged(results, "late") == []
    expected = windows(clean)
    expected[rows[place][2] // 300 * 300] += 1
    assert windows(results) == expected


@pytest.mark.parametrize("place", [0, 1000])
@pytest.mark.parametrize("days", [(1, 400), (400, 1)])
def test_two_wrong_dates_in_a_row_make_nothing_late(place, days):
    rows = steady(HOUR)
    wrong = [("c1", "s1", START + it * DAY) for it in days]
    results = run([*rows[:place], *wrong, *rows[place:]])
    assert flagged(results, "late") == []
    assert set(windows(run(rows))) <= set(windows(results))
    assert sum(windows(results).values()) == len(rows) + 2


@pytest.mark.parametrize("burst", [1, 40, 200])
@pytest.mark.parametrize("ahead", [7 * 60, 2 * HOUR, 400 * DAY])
def test_sensor_with_a_fast_clock_makes_nothing_late(burst, ahead):
    rows = steady(2 * HOUR)
    skewed = [(s, d, ts + ahead * (index // burst % 2)) for index, (s, d, ts) in enumerate(rows)]
    clean, results = run(rows), run(skewed)
    assert flagged(results, "late") == []
    assert sum(windows(results).values()) == len(rows)
    assert max(windows(results)) <= max(windows(clean)) + (ahead if ahead < HOUR else 0) + 300
    typical = [np.median([score for score, _ in it.scores]) for it in (clean, results)]
    assert typical[1] == pytest.approx(typical[0], rel=0.25)


def test_fast_sensor_that_speaks_first_is_outvoted():
    rows = steady(50, START + DAY) + steady(2 * HOUR)
    results = run(rows)
    assert len(flagged(results, "late")) < 50
    assert flagged(results, "late")[-1] < 100
    assert set(windows(run(rows[50:]))) <= set(windows(results))


def test_clock_returns_after_a_sensor_was_wrong_for_a_while():
    rows = steady(HOUR) + steady(900, START + 400 * DAY) + steady(HOUR, START + 2 * HOUR)
    results = run(rows)
    assert not any(it["late"] for it in results.edges[-2000:])
    assert windows(results)[START + 3 * HOUR - 300] == 300
    assert sum(windows(results).values()) == len(rows)


def test_real_gaps_decay_as_the_paper_says_from_their_first_record():
    chance, rows, now = random.Random(1), [], START
    for length in (900, 1, 2, 30, 1, 1, 1, 1, 2000, 3):
        rows += steady(length, now, seed=length)
        now += length + chance.choice([400, HOUR, 3 * DAY])
    results = run(rows)
    expected = AnoEdgeG().score(*map(list, zip(*rows, strict=True)))
    assert [it["score"] for it in results.edges] == pytest.approx(expected, rel=1e-9)
    assert flagged(results, "late") == flagged(results, "early") == []
    starts, counts = np.unique([ts // 300 * 300 for *_, ts in rows], return_counts=True)
    assert windows(results) == dict(zip(starts.tolist(), counts.tolist(), strict=True))


def test_gap_is_followed_even_while_a_fast_sensor_is_known():
    rows = [(s, d, ts + 2 * HOUR * (ts % 2)) for s, d, ts in steady(HOUR)]
    results = run(rows + steady(HOUR, START + 3 * DAY))
    assert windows(results)[START + 3 * DAY + HOUR - 300] == 300
    assert not flagged(results, "late")


def test_record_within_grace_counts_in_its_own_window_and_a_later_one_in_the_present():
    rows = steady(HOUR)
    now = rows[-1][2]
    results = run([*rows, ("a", "b", now - 590), ("a", "b", now - 2000)])
    assert flagged(results, "late") == [len(rows) + 1]
    assert results.edges[-1]["ts"] == now - 2000
    assert [(it["edges"], it["late"]) for it in results.graphs[-3:]] == [
        (300, 0),
        (301, 0),
        (301, 1),
    ]


def test_burst_of_old_records_is_late_and_does_not_turn_the_clock():
    rows = steady(HOUR) + steady(1000, START - DAY) + steady(600, START + HOUR)
    results = run(rows)
    assert flagged(results, "late") == list(range(HOUR, HOUR + 1000))
    assert min(windows(results)) == START
