import json
import os
import random
from typing import NamedTuple

import pytest

from stream_worker.cli.main import main
from tests.evaluation.oracles import Edge

START = 1_700_006_400


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs the command line in this process."""
    for name in [name for name in os.environ if name.startswith("STREAM_WORKER_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr("stream_worker.cli.main.set_up_logs", lambda _: None)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def evaluate(command):
    def run(*arguments):
        outcome = command("evaluate", *arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return run


@pytest.fixture
def write_log(tmp_path):
    def write(records, name="log.json"):
        path = tmp_path / name
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
        return path

    return write


@pytest.fixture(scope="session")
def traffic():
    """Four quiet hours, with a flood, a scan, a harmless burst and an attack too small to count."""
    chance = random.Random(5)
    edges = [
        Edge(START + at, f"pc{chance.randrange(8)}", f"server{chance.randrange(3)}", False)
        for at in range(0, 4 * 3600, 20)
    ]
    edges += [Edge(START + 5400 + it / 8, "evil", "server0", "flood") for it in range(400)]
    edges += [Edge(START + 9000 + it / 4, "nosy", f"target{it}", "scan") for it in range(120)]
    edges += [Edge(START + 12000 + it / 8, "backup", "vault", False) for it in range(300)]
    edges += [Edge(START + 13000 + it, "pc1", "server1", "guess") for it in range(5)]
    return sorted(edges, key=lambda edge: edge.ts)


@pytest.fixture
def records(traffic):
    return [
        edge._asdict() | {"label": int(bool(edge.attack)), "attack": edge.attack or "-"}
        for edge in traffic
    ]


@pytest.fixture
def log(write_log, records):
    return write_log(records)
