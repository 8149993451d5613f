from stream_worker.worker.state.codec import state_pieces


def uncompressed(state):
    """Its length is what the state takes in memory, and equal states give equal bytes."""
    return b"".join(state_pieces(state))
