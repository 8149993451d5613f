"""Runs the command as a user does, and checks its records against their schemas."""

import functools
import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import orjson

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "stream_worker"]


def stream_worker(*arguments, status=0, timeout=600, **options):
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == status, done.stderr[-4000:]
    assert "Traceback" not in done.stderr
    return done


def score(*arguments):
    return [orjson.loads(line) for line in stream_worker("score", *arguments).stdout.splitlines()]


@functools.cache
def _validator(name):
    schema = json.loads((ROOT / "schemas" / f"{name}.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def assert_valid(name, records):
    assert records
    for record in records:
        _validator(name).validate(record)
