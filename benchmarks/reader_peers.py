"""The loops that one would write with a library, for the formats that `benchmarks.readers` times.

Each gives an edge's source, destination, time, source port, destination port, protocol and outcome,
and `to_columns` makes of those what the pipeline takes. They still do less than the readers: each
knows its format, checks nothing, and leaves a host's name as it is spelt.
"""

import csv
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np
import orjson

from stream_worker.records.edges import DST, SRC, Edges
from stream_worker.records.transport import pack_transport
from stream_worker.sketch.hashing import fingerprint_spans

Loop = Callable[[list[bytes]], list[tuple[Any, ...]]]


_PROTOCOLS = {"tcp": 6, "TCP": 6}
_FAILURES = {False: 0, "False": 0, "SF": 0, "1b": 0}


def to_columns(rows: list[tuple[Any, ...]]) -> Edges:
    count, (src, dst, times, *parts) = len(rows), zip(*rows, strict=True)
    text = np.frombuffer(bytearray("\n".join([*src, *dst, ""]), "utf-8"), np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    sides = np.stack([np.concatenate([[0], ends[:-1] + 1]), ends], axis=1).reshape(2, count, 2)
    spans = np.zeros((count, 3, 2), np.int64)
    spans[:, SRC], spans[:, DST] = sides
    if isinstance(times[0], str):
        time = np.array([it[:-1] for it in times], "datetime64[us]").view(np.int64)
    else:
        time = (np.fromiter(times, np.float64, count) * 1e6).astype(np.int64)
    numbers = *parts[:2], map(_PROTOCOLS.get, parts[2]), map(_FAILURES.get, parts[3])
    transport = pack_transport(*(np.fromiter(it, np.int64, count) for it in numbers))
    fingerprints = (fingerprint_spans(text, side, np.uint64(0)) for side in sides)
    return Edges(text, spans, *fingerprints, time, np.ones(count), np.arange(count), transport)


def _struct(*paths: str, flat: bool = False) -> Any:
    """A msgspec type with only these fields, so that it passes over the others."""
    inner: dict[str, list[str]] = {}
    for path in paths:
        head, _, rest = (path, "", "") if flat else path.partition(".")
        inner.setdefault(head, []).append(rest)
    names = {name: name.replace(".", "_").strip("@") for name in inner}
    fields = [(names[it], _struct(*rest) if any(rest) else Any) for it, rest in inner.items()]
    rename = {attribute: name for name, attribute in names.items()}
    return msgspec.defstruct("Record", fields, rename=rename, gc=False)


def _by_msgspec(*paths: str, flat: bool = False) -> Callable[[list[bytes]], list[Any]]:
    """Its quickest way: one call for all the lines."""
    decoder = msgspec.json.Decoder(_struct(*paths, flat=flat))
    return lambda values: decoder.decode_lines(b"\n".join(values))


_native = _by_msgspec("src", "dst", "ts", "dst_port", "protocol", "failed")
_zeek = _by_msgspec(
    *("id.orig_h", "id.resp_h", "ts", "duration", "id.orig_p", "id.resp_p", "proto", "conn_state"),
    flat=True,
)
_shipped = _by_msgspec("message")
_suricata = _by_msgspec(
    *("event_type", "src_ip", "dest_ip", "timestamp", "src_port", "dest_port", "proto"),
    *("flow.end", "tcp.tcp_flags_tc"),
)


def _native_orjson(values: list[bytes]) -> list[tuple[Any, ...]]:
    return [
        (it["src"], it["dst"], it["ts"], -1, it["dst_port"], it["protocol"], it["failed"])
        for it in map(orjson.loads, values)
    ]


def _native_msgspec(values: list[bytes]) -> list[tuple[Any, ...]]:
    return [
        (it.src, it.dst, it.ts, -1, it.dst_port, it.protocol, it.failed) for it in _native(values)
    ]


def _zeek_orjson(values: list[bytes]) -> list[tuple[Any, ...]]:
    return [
        (
            it["id.orig_h"],
            it["id.resp_h"],
            it["ts"] + it["duration"],
            it["id.orig_p"],
            it["id.resp_p"],
            it["proto"],
            it["conn_state"],
        )
        for it in map(orjson.loads, values)
    ]


def _zeek_msgspec(values: list[bytes]) -> list[tuple[Any, ...]]:
    return [
        (
            it.id_orig_h,
            it.id_resp_h,
            it.ts + it.duration,
            it.id_orig_p,
            it.id_resp_p,
            it.proto,
            it.conn_state,
        )
        for it in _zeek(values)
    ]


def _suricata_orjson(values: list[bytes]) -> list[tuple[Any, ...]]:
    return [
        (
            it["src_ip"],
            it["dest_ip"],
            max(it["timestamp"], it["flow"]["end"]),
            it["src_port"],
            it["dest_port"],
            it["proto"],
            it["tcp"]["tcp_flags_tc"],
        )
        for it in map(orjson.loads, values)
        if it["event_type"] == "flow"
    ]


def _suricata_msgspec(values: list[bytes]) -> list[tuple[Any, ...]]:
    return [
        (
            it.src_ip,
            it.dest_ip,
            max(it.timestamp, it.flow.end),
            it.src_port,
            it.dest_port,
            it.proto,
            it.tcp.tcp_flags_tc,
        )
        for it in _suricata(values)
        if it.event_type == "flow"
    ]


def _csv(values: list[bytes]) -> list[tuple[Any, ...]]:
    rows = csv.reader(b"\n".join(values).decode().split("\n"))
    return [(it[0], it[1], float(it[2]), -1, int(it[3]), *it[4:]) for it in rows if it[0] != "src"]


def _zeek_rows(values: list[bytes]) -> list[tuple[Any, ...]]:
    rows = (value.decode().split("\t", 12) for value in values)
    return [
        (it[2], it[4], float(it[0]) + float(it[8]), int(it[3]), int(it[5]), it[6], it[11])
        for it in rows
    ]


_NATIVE: dict[str, Loop] = {"orjson": _native_orjson, "msgspec": _native_msgspec}
PEERS: dict[str, dict[str, Loop]] = {
    "Native JSON": _NATIVE,
    "Names outside ASCII": _NATIVE,
    "The same, escaped": _NATIVE,
    "Native CSV": {"standard library": _csv},
    "Zeek JSON": {"orjson": _zeek_orjson, "msgspec": _zeek_msgspec},
    "Zeek JSON in `message`": {
        "orjson": lambda values: _zeek_orjson([orjson.loads(it)["message"] for it in values]),
        "msgspec": lambda values: _zeek_msgspec([it.message.encode() for it in _shipped(values)]),
    },
    "Zeek TSV": {"standard library": _zeek_rows},
    "Suricata": {"orjson": _suricata_orjson, "msgspec": _suricata_msgspec},
}
