"""The commands of one or more frames, read and ready to run."""

from typing import Final

from mypy_extensions import i64

from gateway.engine.commands.instruction import Instruction
from gateway.engine.commands.reader import Reader
from gateway.engine.state import State
from gateway.engine.wire.packing import array_header
from protocol.codec import FIRST_REQUEST_TAG, decode_commands, split
from protocol.framing import MAX_INBOUND_MESSAGES

_SHORTEST_FRAME: Final = 4


class CommandList:
    """Nothing runs until its whole frame has been read, so a damaged frame runs no command."""

    def __init__(self, state: State) -> None:
        self.count: i64 = 0
        self.instructions: list[Instruction] = []  # Only the first `count` are in use.
        self._reader = Reader(state)
        self._bodies: list[bytes] = []
        self._pieces: list[bytes] = []  # The bodies without their headers, once there are several.
        self._header_size: i64 = 0  # Of the first body.
        self._size: i64 = 0

    def clear(self) -> None:
        self.count = self._size = 0
        self._bodies.clear()
        self._pieces.clear()

    def read_frame(self, body: bytes) -> bool:
        """Parse a frame and append its commands.

        If it is malformed, or holds anything but commands, add nothing and return False.
        """
        if len(body) < _SHORTEST_FRAME or _opens_with_request(body):
            return False
        try:
            if self._add_quickly(body):
                return True
        except IndexError:
            pass
        return self._add_decoded(body)

    def in_sequence(self, first_number: i64) -> i64:
        """Count the first commands whose numbers run on from `first_number` without a gap."""
        for index in range(self.count):
            if self.instructions[index].number != first_number + index:
                return index
        return self.count

    def encoded(self, start: i64, stop: i64) -> bytes:
        """Make a frame's body of the commands from `start` to `stop`, in their original bytes."""
        if start == 0 and stop == self.count and not self._pieces:
            return self._bodies[0]
        data = b"".join(self._pieces) if self._pieces else self._bodies[0][self._header_size :]
        begin = self.instructions[start - 1].end if start else 0
        return array_header(stop - start) + data[begin : self.instructions[stop - 1].end]

    def _add_quickly(self, body: bytes) -> bool:
        reader = self._reader
        count = reader.open(body)
        if not 0 < count <= MAX_INBOUND_MESSAGES:
            return False
        self._reserve(self.count + count)
        header_size = reader.at
        for index in range(self.count, self.count + count):
            instruction = self.instructions[index]
            reader.read(instruction)
            if reader.lost:
                return False
            instruction.end = self._size + reader.at - header_size
        if reader.at != len(body):
            return False
        self._keep(body, header_size, count)
        return True

    def _add_decoded(self, body: bytes) -> bool:
        commands = decode_commands(body)
        if not commands:
            return False
        self._reserve(self.count + len(commands))
        end = self._size
        for index, part in enumerate(split(body)):
            instruction = self.instructions[self.count + index]
            instruction.hold(commands[index])
            end += len(part)
            instruction.end = end
        self._keep(body, len(body) - (end - self._size), len(commands))
        return True

    def _keep(self, body: bytes, header_size: i64, count: i64) -> None:
        if not self._bodies:
            self._bodies.append(body)
            self._header_size = header_size
        else:
            if not self._pieces:
                self._pieces.append(self._bodies[0][self._header_size :])
            self._pieces.append(body[header_size:])
        self.count += count
        self._size += len(body) - header_size

    def _reserve(self, count: i64) -> None:
        while len(self.instructions) < count:
            self.instructions.append(Instruction())


def _opens_with_request(body: bytes) -> bool:
    """Say whether a frame plainly starts with a request. That saves an attempt to read it."""
    return body[0] >> 4 == 9 and body[1] >> 4 == 9 and FIRST_REQUEST_TAG <= body[2] < 0x80
