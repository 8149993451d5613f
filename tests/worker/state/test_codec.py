"""A state's bytes are a plain zlib stream, whichever library wrote them."""

import zlib

import numpy as np
import pytest

from stream_worker.worker.state.codec import decode_state, encode_state
from tests.states import uncompressed


def mixed_state(words=1000):
    table = np.random.default_rng(0).integers(0, 9, (words, 1), np.uint64)
    return {"a": [b"", b"name", {"none": np.empty((0, 3))}], "table": table, "last": b"\0" * 9}


@pytest.mark.parametrize("words", [0, 1, 2**17, 2**18 + 1])
def test_earlier_releases_and_this_one_read_each_others_streams(words):
    state = mixed_state(words)
    assert zlib.decompress(encode_state(state)) == uncompressed(state)
    decoded = decode_state(zlib.compress(uncompressed(state), 1))
    assert uncompressed(decoded) == uncompressed(state)
    assert decoded["table"].flags.writeable


def test_stream_cut_at_any_byte_is_refused():
    data = encode_state(mixed_state(20))
    for length in range(len(data)):
        with pytest.raises(ValueError, match=r"cut short|length is wrong"):
            decode_state(data[:length])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"no stream at all", "does not decompress"),
        (zlib.compress(uncompressed(mixed_state()))[:-4] + bytes(4), "does not decompress"),
        (zlib.compress(uncompressed(mixed_state()) + b"more"), "length is wrong"),
        (zlib.compress(uncompressed(mixed_state()).replace(b'blob":1', b'blob":4')), "order"),
    ],
    ids=["junk", "checksum", "too-long", "misnumbered"],
)
def test_what_is_no_state_is_refused_with_the_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        decode_state(data)
