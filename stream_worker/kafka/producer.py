"""A producer whose fatal errors, such as being fenced, always arrive as KafkaException."""

from collections.abc import Callable
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException, Producer

Result = TypeVar("Result")


class SteadyProducer(Producer):
    """The client sets the exception for a fatal error, and goes on to run the delivery callbacks
    that are due. These garble it into a SystemError, or into a bare KafkaError, which not even
    `except BaseException` catches. Only the calls that run callbacks are wrapped."""

    def poll(self, *arguments: Any, **options: Any) -> int:
        return self._steady(lambda: Producer.poll(self, *arguments, **options))

    def flush(self, *arguments: Any, **options: Any) -> int:
        return self._steady(lambda: Producer.flush(self, *arguments, **options))

    def commit_transaction(self, *arguments: Any, **options: Any) -> None:
        self._steady(lambda: Producer.commit_transaction(self, *arguments, **options))

    def abort_transaction(self, *arguments: Any, **options: Any) -> None:
        self._steady(lambda: Producer.abort_transaction(self, *arguments, **options))

    def _steady(self, call: Callable[[], Result]) -> Result:
        try:
            return call()
        except (SystemError, KafkaError) as garbled:  # type: ignore[misc]
            cause = KafkaError(KafkaError._FATAL, f"the producer failed: {garbled}", fatal=True)
        try:
            self.begin_transaction()  # a failed transactional producer repeats its error
        except KafkaException as error:
            if error.args[0].fatal():
                raise
        raise KafkaException(cause)
