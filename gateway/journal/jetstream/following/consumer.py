"""Reading the stream in order."""

from contextlib import suppress

from nats.aio.msg import Msg
from nats.errors import Error as NatsError
from nats.js import JetStreamContext, api

from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.transport.failures import OutOfSync


class Consumer:
    """The messages after `sequence`, each once and in order."""

    def __init__(self, client: NatsClient, sequence: int) -> None:
        self.sequence = sequence
        self._client = client
        self._subscription: JetStreamContext.PushSubscription | None = None

    async def next(self, timeout_s: float) -> Msg | None:
        if self._subscription is None:
            self._subscription = await self._client.subscribe(self.sequence)
        try:
            message = await self._client.call(self._subscription.next_msg(timeout_s))
        except (NatsError, OSError):
            return None
        if message.reply and message.metadata.sequence.stream == self.sequence + 1:
            self.sequence += 1
            return message
        return None

    async def recover(self, state: api.StreamState) -> None:
        """For when nothing comes though the stream holds more: its consumer may have died."""
        await self.close()
        if state.first_seq > self.sequence + 1:
            raise OutOfSync("the stream was trimmed beyond what this gateway had read")
        if state.last_seq < self.sequence:
            raise OutOfSync("the stream is shorter than what this gateway had read")

    async def close(self) -> None:
        subscription, self._subscription = self._subscription, None
        if subscription is not None:
            with suppress(NatsError, OSError):
                await self._client.call(subscription.unsubscribe())
