"""What every stateful part hands to a checkpoint."""

from collections.abc import Mapping
from typing import Any, Protocol

State = dict[str, Any]
"""String keys to numeric arrays, bytes, None, bool, int64, finite float, str, lists and States."""


class Stateful(Protocol):
    def state(self) -> State:
        """A copy of all that later results depend on. Later calls do not change it."""

    def restore(self, state: Mapping[str, Any]) -> None:
        """Become what `state` describes, keeping no reference to its arrays."""
