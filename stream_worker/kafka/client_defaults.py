"""Client properties that differ from librdkafka's defaults. The user's properties override them."""

import re
from typing import Any

_EVERY_CLIENT = {
    "client.id": "stream-worker",
    "reconnect.backoff.max.ms": 2000,
    "socket.keepalive.enable": True,  # cloud load balancers drop idle connections without a word
}
PRODUCER = {
    "partitioner": "murmur2_random",
    "enable.idempotence": True,
    "compression.type": "lz4",
    "linger.ms": 20,
    "queue.buffering.max.messages": 100_000,
    "queue.buffering.max.kbytes": 32_768,
    "delivery.report.only.error": True,
    "allow.auto.create.topics": False,
}
CONSUMER = {
    "fetch.queue.backoff.ms": 5,
    "fetch.wait.max.ms": 50,
    # This counts compressed bytes, and a fetched record takes some 400 bytes of memory.
    "fetch.max.bytes": 1_048_576,
    "queued.min.messages": 100_000,
    "queued.max.messages.kbytes": 16_384,
}

_EVENT_HUBS_HOST = re.compile(r"\.servicebus\.(windows\.net|usgovcloudapi\.net|chinacloudapi\.cn)")
_EVENT_HUBS = {
    # It closes a connection that has been idle for 240 s.
    "metadata.max.age.ms": 180_000,
    "topic.metadata.refresh.interval.ms": 60_000,
}


def client_defaults(brokers: str, own: dict[str, Any]) -> dict[str, Any]:
    """`own` is PRODUCER, CONSUMER, or nothing for an admin client."""
    defaults = _EVERY_CLIENT | own
    if _EVENT_HUBS_HOST.search(brokers.lower()):
        defaults |= _EVENT_HUBS
        if "compression.type" in defaults:
            defaults["compression.type"] = "none"  # it takes only gzip, and not in every tier
    return defaults
