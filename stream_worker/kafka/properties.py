"""The user's librdkafka properties, and which of their values are secret."""

import re

from stream_worker.errors import SettingsError
from stream_worker.settings.kafka import Connection
from stream_worker.settings.sources import read_secret

_OURS = {
    "group.id": "Use --group.",
    "group.instance.id": "Use --instance-id.",
    "group.protocol": "Use --group-protocol.",
    "session.timeout.ms": "Use --session-timeout.",
    "transaction.timeout.ms": "Use --transaction-timeout.",
    "auto.offset.reset": "Use --start-from.",
    "transactional.id": "It is made from --group and --instance-id.",
    "enable.auto.commit": "The delivery guarantee rests on it.",
    "enable.partition.eof": "The delivery guarantee rests on it.",
    "isolation.level": "The delivery guarantee rests on it.",
    "partition.assignment.strategy": "Rebalancing is always cooperative.",
}
_SECRET = re.compile(r"password|secret|passphrase|key\.pem|oauthbearer\.config|jaas")


def client_properties(connection: Connection) -> dict[str, str]:
    lines = []
    if connection.kafka_config:
        text = read_secret(f"file:{connection.kafka_config}")
        for number, line in enumerate(map(str.strip, text.splitlines()), 1):
            if line and not line.startswith(("#", "!")):
                if not re.match(r"[A-Za-z0-9._]+\s*=", line):
                    where = f"{connection.kafka_config}, line {number}"
                    raise SettingsError(f"{where}: expected PROPERTY=VALUE.")
                lines.append(line)
    properties = {}
    for line in [*lines, *connection.kafka_option]:
        key, _, value = line.partition("=")
        properties[key.strip()] = read_secret(value.strip())
    if connection.brokers:
        properties["bootstrap.servers"] = connection.brokers
    if "bootstrap.servers" not in properties:
        raise SettingsError("No broker is named. Pass --brokers HOST:PORT.")
    if ours := sorted(properties.keys() & _OURS):
        reasons = (f"The Kafka property {key} is set by the worker. {_OURS[key]}" for key in ours)
        raise SettingsError("\n".join(reasons))
    return properties


def hide_secrets(text: str, properties: dict[str, str]) -> str:
    """
    >>> hide_secrets("bad value hunter2", {"sasl.password": "hunter2", "sasl.username": "bad"})
    'bad value [hidden]'
    """
    for key, value in properties.items():
        if value and _SECRET.search(key):
            text = text.replace(value, "[hidden]")
    return text
