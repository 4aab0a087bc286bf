"""An account's reports, encoded, from when they are made until they are published."""

from typing import Final

from librt.strings import BytesWriter, write_u32_be
from mypy_extensions import i64

from gateway.engine.wire.packing import array_header, pack, value_size, write_array_header

FRAME_REPORTS: Final = 1000  # Keeps a frame of the longest reports well inside its limit.
_KEPT_BYTES: Final = 32 * 1024  # A writer that has grown beyond this is not used again.


class ReportBuffer:
    def __init__(self) -> None:
        self.out = BytesWriter()
        self.count: i64 = 0
        self.sequence: i64 = 0  # Of the account's newest report, published or not.
        self._room: i64 = FRAME_REPORTS
        self._frame_starts: list[int] = []  # Of every frame but the first.

    def add(self) -> None:
        """Count a report that the caller then writes to `out`."""
        if self._room == 0:
            self._frame_starts.append(len(self.out))
            self._room = FRAME_REPORTS
        self._room -= 1
        self.count += 1
        self.sequence += 1

    def set_follows(self, answer_at: i64, follows: i64) -> None:
        """Correct the answer at this offset, which was written as if nothing followed it."""
        at = answer_at + 2  # Past its header and tag, and next its sequence, time and command.
        for _ in range(3):
            at += value_size(i64(self.out[at]))
        if follows < 0x80:
            self.out[at] = int(follows)
        else:
            self.splice(at, at + 1, pack(follows))

    def splice(self, start: i64, end: i64, data: bytes) -> None:
        """Put other bytes in place of some within one report."""
        rest = self.out.getvalue()[end:]
        self.out.truncate(start)
        self.out.write(data)
        self.out.write(rest)
        growth = len(data) - (end - start)
        self._frame_starts = [at + growth if at > start else at for at in self._frame_starts]

    def since(self, start: i64, count: i64) -> bytes:
        """The newest reports as an array, given where they start and how many they are."""
        return array_header(count) + self.out.getvalue()[start:]

    def take_frames(self) -> list[bytes]:
        """Each holds `FRAME_REPORTS`, but for the last."""
        data = self.out.getvalue()
        frames: list[bytes] = []
        start = 0
        for end in self._frame_starts:
            frames.append(self._frame(data[start:end], FRAME_REPORTS))
            start = end
        frames.append(self._frame(data[start:] if start else data, FRAME_REPORTS - self._room))
        if len(data) > _KEPT_BYTES:
            self.out = BytesWriter()
        self.out.truncate(0)
        self._frame_starts.clear()
        self.count = 0
        self._room = FRAME_REPORTS
        return frames

    def _frame(self, reports: bytes, count: i64) -> bytes:
        head = self.out
        head.truncate(0)
        write_u32_be(head, len(reports) + (1 if count < 16 else 3))
        write_array_header(head, count)
        return head.getvalue() + reports
