import pytest

from stream_worker.settings.sources import GROUPS, SPECS, load_settings, specs_of
from tests.commands import stream_worker


def load(flags=None, environment=None, config=None):
    faults = []
    return load_settings(flags or {}, environment or {}, config, faults), faults


def test_flag_beats_variable_beats_file(tmp_path):
    config = tmp_path / "worker.toml"
    config.write_text('buckets = 8\nhashes = 3\ntop-k = 2\nwindow = "1.5h"\nundirected = true')
    environment = {"STREAM_WORKER_BUCKETS": "16", "STREAM_WORKER_HASHES": "4"}
    settings, faults = load({"buckets": "64"}, environment, str(config))
    it = settings.detection
    assert (it.buckets, it.hashes, it.top_k, it.window, it.undirected) == (64, 4, 2, 54e8, True)
    assert faults == []


def test_lists_and_kafka_properties_come_from_every_place(tmp_path):
    config = tmp_path / "worker.toml"
    config.write_text('allow = ["x"]\n[kafka-option]\nlinger.ms = 5\n"ssl.ca.location" = "a,b"')
    environment = {"STREAM_WORKER_ALLOW": "a, b", "STREAM_WORKER_KAFKA__SASL_PASSWORD": "hunter=2"}
    settings, _ = load({"kafka_option": ["acks=all"]}, environment, str(config))
    assert settings.alerting.allow == ("a", "b")
    expected = ("linger.ms=5", "ssl.ca.location=a,b", "sasl.password=hunter=2", "acks=all")
    assert settings.connection.kafka_option == expected
    assert "hunter" not in repr(settings)


def test_seed_comes_from_a_file_and_a_bad_one_is_not_shown(tmp_path):
    (tmp_path / "seed").write_text("77\n")
    assert load({"seed": f"file:{tmp_path}/seed"})[0].detection.seed == 77
    (fault,) = load({"seed": "hunter2"})[1]
    assert "--seed" in fault
    assert "hunter2" not in fault


def test_all_faults_are_named_at_once(tmp_path):
    (tmp_path / "w.toml").write_text("bukets = 8")
    environment = {"STREAM_WORKER_WINDW": "5m", "STREAM_WORKER_SERVICE_HOST": "10.0.0.1"}
    _, faults = load({"decay": "nan", "tick": "soon"}, environment, str(tmp_path / "w.toml"))
    hints = ("Did you mean buckets?", "STREAM_WORKER_WINDOW?", "--decay", "such as 500ms")
    assert all(hint in fault for hint, fault in zip(hints, faults, strict=True))


def test_no_setting_is_defined_twice():
    assert sum(len(specs_of(group)) for group in GROUPS.values()) == len(SPECS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["score", "-", "--bukets", "3"], "Did you mean --buckets?"),
        (["score", "-", "--buckets", "9999"], "from 1 to 512"),
        (["score", "-", "--config", "missing.toml"], "No such file"),
        (["score", "-", "--window", "1ms"], "--grace may be at most"),
        (["run"], "--brokers"),
        (["run", "--alerts-topic", "edges"], "both the input and an output"),
    ],
)
def test_wrong_setting_exits_2_with_the_cause(arguments, message):
    assert message in stream_worker(*arguments, status=2).stderr
