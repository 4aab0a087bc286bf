"""An account's reports, encoded, from when they are made until they are published."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8

from gateway.engine.wire.packing import ARRAY_16, SHORT_ARRAY, array_header, pack, value_size
from protocol.framing import HEADER_BYTES, frame
from protocol.reports import Answer

FRAME_REPORTS: Final = 1000  # Keeps a frame of the longest reports well inside its limit.
_HEAD: Final = b"\0\0\0\0\0\0\0"  # Room for a frame's length, and the header of a long array.
_INTEGERS_BEFORE_FOLLOWS: Final[i64] = Answer.__struct_fields__.index("follows")
_KEPT_BYTES: Final = 32 * 1024  # A writer that has grown beyond this is not used again.


class ReportBuffer:
    def __init__(self) -> None:
        self.out = _new_writer()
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
        """Set `follows` in the answer that starts at this offset. It was written as 0."""
        at = answer_at + 2  # Past the array's header and the tag.
        for _ in range(_INTEGERS_BEFORE_FOLLOWS):
            at += value_size(i64(self.out[at]))
        if follows < 0x80:
            self.out[at] = int(follows)
        else:
            self.splice(at, at + 1, pack(follows))

    def splice(self, start: i64, end: i64, data: bytes) -> None:
        """Replace the bytes from `start` to `end`, which lie within one report."""
        rest = self.out.getvalue()[end:]
        self.out.truncate(start)
        self.out.write(data)
        self.out.write(rest)
        growth = len(data) - (end - start)
        self._frame_starts = [at + growth if at > start else at for at in self._frame_starts]

    def since(self, start: i64, count: i64) -> bytes:
        """Return the `count` newest reports, which begin at the offset `start`, as an array."""
        return array_header(count) + self.out.getvalue()[start:]

    def take_frames(self) -> list[bytes]:
        """Empty the buffer into frames. Every frame but the last holds `FRAME_REPORTS` reports."""
        size: i64 = len(self.out)
        frames = self._cut() if self._frame_starts else [self._whole()]
        if size > _KEPT_BYTES:
            self.out = _new_writer()
        self.out.truncate(len(_HEAD))
        self.count = 0
        self._room = FRAME_REPORTS
        return frames

    def _whole(self) -> bytes:
        """Make one frame of the buffer. Its head is written in place, which saves a copy."""
        out, count = self.out, self.count
        start: i64 = 0
        if count < 16:
            start = 2
            out[6] = u8(SHORT_ARRAY + count)
        else:
            out[4], out[5], out[6] = ARRAY_16, u8(count >> 8), u8(count & 0xFF)
        length = len(out) - start - HEADER_BYTES
        for index in range(i64(HEADER_BYTES)):
            out[start + index] = u8((length >> (24 - 8 * index)) & 0xFF)
        return out.getvalue()[start:]

    def _cut(self) -> list[bytes]:
        data, edges = self.out.getvalue(), [len(_HEAD), *self._frame_starts, len(self.out)]
        counts = [FRAME_REPORTS] * len(self._frame_starts) + [FRAME_REPORTS - int(self._room)]
        self._frame_starts.clear()
        return [
            frame(array_header(count) + data[edges[index] : edges[index + 1]])
            for index, count in enumerate(counts)
        ]


def _new_writer() -> BytesWriter:
    out = BytesWriter()
    out.write(_HEAD)
    return out
