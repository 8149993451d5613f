"""Neither connector runs here. These hold their settings to what the worker writes."""

import json
import re

from stream_worker.settings.kafka import Topics
from tests.ops.shipped import text

TIMED_BY_EVENT = [Topics().alerts, Topics().graph_scores]


def test_splunk_reads_committed_records_under_their_own_timestamps():
    config = json.loads(text("ops/siem/splunk-sink.json"))["config"]
    assert config["topics"].split(",") == TIMED_BY_EVENT
    assert len(config["splunk.sourcetypes"].split(",")) == len(TIMED_BY_EVENT)
    assert config["consumer.override.isolation.level"] == "read_committed"
    # The raw endpoint takes no timestamp.
    assert (config["splunk.hec.use.record.timestamp"], config["splunk.hec.raw"]) == (
        "true",
        "false",
    )


def test_logstash_reads_committed_records_under_their_own_timestamps():
    config = dict(re.findall(r"^ +(\w+) => (.*)$", text("ops/siem/logstash.conf"), re.MULTILINE))
    assert json.loads(config["topics"]) == TIMED_BY_EVENT
    assert config["isolation_level"] == '"read_committed"'
    assert config["decorate_events"] == '"basic"'  # which is what sets the field below
    assert json.loads(config["match"]) == ["[@metadata][kafka][timestamp]", "UNIX_MS"]
