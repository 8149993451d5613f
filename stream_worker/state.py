"""What every stateful part hands to a checkpoint.

Its `state()` is a copy of all that later results depend on, which later calls do not change. Its
`restore(state)` makes it what that state describes.
"""

from typing import Any

State = dict[str, Any]
"""String keys to numeric arrays, bytes, None, bool, int64, finite float, str, lists and States."""
