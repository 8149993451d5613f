"""Checks what callers of the Python API pass, and turns it into the arrays that kernels take."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_worker.errors import SettingsError
from stream_worker.settings.detection import Detection
from stream_worker.sketch.hashing import fingerprint_spans

Hosts = Iterable[str | int]
Fingerprints = NDArray[np.uint64]
Floats = NDArray[np.float64]

MAX_WEIGHT = 1e15
MAX_SECONDS = 253_402_300_800
"""The end of the year 9999. Anything later is milliseconds or finer, passed by mistake."""

_SPECS = {field.name: field.metadata["spec"] for field in fields(Detection)}


def checked(name: str, value: object, parse: Callable[[str], Any] | None = None) -> Any:
    """`value`, read by `parse` or else as the command would read the setting `name`."""
    try:
        return (parse or _SPECS[name].parse)(str(value))
    except ValueError as error:
        shown = name if name in _SPECS and _SPECS[name].secret else f"{name}={value!r}"
        raise SettingsError(f"{shown}: {error}.") from None


def edge_columns(
    src: Hosts, dst: Hosts, weight: ArrayLike | None, seed: int
) -> tuple[Fingerprints, Fingerprints, Floats]:
    """The fingerprints and weights of a batch. One weight stands for all edges."""
    sources, destinations = _fingerprints("src", src, seed), _fingerprints("dst", dst, seed)
    if len(sources) != len(destinations):
        raise SettingsError(
            f"src has {len(sources)} hosts but dst has {len(destinations)}. "
            "Give one of each for every edge."
        )
    weights = _numbers("weight", 1.0 if weight is None else weight, len(sources), MAX_WEIGHT)
    return sources, destinations, weights


def hashed_columns(
    src: Fingerprints, dst: Fingerprints, weight: Floats
) -> tuple[Fingerprints, Fingerprints, Floats]:
    """In one layout and type, so that a kernel is compiled only once. Values are not checked."""
    if not len(src) == len(dst) == len(weight):
        raise SettingsError(
            f"src, dst and weight have {len(src)}, {len(dst)} and {len(weight)} values. "
            "Give one of each for every edge."
        )
    return (
        np.ascontiguousarray(src, np.uint64),
        np.ascontiguousarray(dst, np.uint64),
        np.ascontiguousarray(weight, np.float64),
    )


def microseconds(ts: ArrayLike, edges: int) -> NDArray[np.int64]:
    """Epoch seconds as whole microseconds. One time stands for all edges."""
    fraction, whole = np.modf(_numbers("ts", ts, edges, MAX_SECONDS, " (epoch seconds)"))
    return whole.astype(np.int64) * 1_000_000 + np.rint(fraction * 1e6).astype(np.int64)


def _fingerprints(argument: str, hosts: Hosts, seed: int) -> Fingerprints:
    if isinstance(hosts, np.ndarray):
        hosts = hosts.tolist()
    if isinstance(hosts, str | bytes) or not isinstance(hosts, Iterable):
        raise SettingsError(
            f"{argument} must be a sequence with a host for each edge. For one edge, pass [host]."
        )
    names = [_name(argument, row, host) for row, host in enumerate(hosts)]
    lengths = np.fromiter(map(len, names), np.int64, len(names))
    ends = np.cumsum(lengths)
    text = np.frombuffer(bytearray().join(names), np.uint8)
    return fingerprint_spans(text, np.stack([ends - lengths, ends], axis=1), np.uint64(seed))


def _name(argument: str, row: int, host: object) -> bytes:
    if isinstance(host, str) and host:
        try:
            return host.encode()
        except UnicodeEncodeError:
            raise SettingsError(f"{argument}[{row}] is {host!r}, which is not Unicode.") from None
    if isinstance(host, int | np.integer) and not isinstance(host, bool):
        return b"%d" % host
    raise SettingsError(
        f"{argument}[{row}] is {host!r}. A host is a non-empty string or an integer."
    )


def _numbers(argument: str, values: ArrayLike, edges: int, most: float, unit: str = "") -> Floats:
    try:
        given = np.asarray(values)
    except ValueError:  # ragged
        given = np.asarray(None)
    if given.dtype.kind not in "iuf" or given.ndim > 1:
        raise SettingsError(f"{argument} must be a number or a sequence of numbers{unit}.")
    if given.ndim == 1 and len(given) != edges:
        raise SettingsError(
            f"{argument} has {len(given)} values for {edges} edges. "
            "Give one for every edge, or a single number for all."
        )
    numbers = np.full(edges, given, np.float64)
    wrong = np.flatnonzero(~((numbers >= 0) & (numbers <= most)))
    if len(wrong):
        raise SettingsError(
            f"{argument}[{wrong[0]}] is {numbers[wrong[0]]:g}. It must be from 0 to {most:g}{unit}."
        )
    return numbers
