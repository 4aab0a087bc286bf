"""The history service: a replica of the venue, the database that it fills, and the answers."""

import sqlite3
from pathlib import Path
from traceback import format_exc
from typing import Final

import msgspec

from gateway.history import queries
from gateway.history.messages import (
    Advance,
    Call,
    HistorySettings,
    Query,
    Restore,
    Result,
    ServiceError,
)
from gateway.history.replay.recorder import Recorder
from gateway.history.replay.sources import MACHINE, DirectorySource, Source
from gateway.history.tables.database import FILE_NAME, SET_ASIDE, Database, Unusable, set_aside
from gateway.journal.errors import JournalError
from gateway.venue.venue import Venue
from protocol.codec import encode_frame
from protocol.replies import Refusal

_DAMAGE: Final = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR", "SQLITE_CONSTRAINT")
_BAD_ROWS: Final = (Unusable, msgspec.DecodeError, UnicodeDecodeError)


class Service:
    def __init__(self, settings: HistorySettings) -> None:
        self.settings = settings
        self._directory = Path(settings.data) if settings.data else None
        self._source = _source(settings)
        self._database: Database | None = None
        self._recorder: Recorder | None = None
        self._unreadable = -1  # No replay gets past the record after this one.
        self._rebuilding = False
        self._warnings: list[str] = []

    async def serve(self, call: Call) -> Result:
        self._warnings = []
        try:
            frame = await self._serve(call)
        except (ServiceError, JournalError) as error:
            return self._failure(str(error))
        except _BAD_ROWS as error:
            return self._rebuild(error)
        except (sqlite3.Error, OSError) as error:
            if getattr(error, "sqlite_errorname", "").startswith(_DAMAGE):
                return self._rebuild(error)
            return self._failure(f"{self._name(FILE_NAME)} cannot be used: {error}")
        except Exception as error:
            self._warnings.append(format_exc().rstrip())
            return self._failure(f"it failed with {error!r:.200}")
        reached = 0 if self._recorder is None else self._recorder.venue.number
        return Result(reached, frame, self._warnings)

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
        self._database = self._recorder = None

    async def _serve(self, call: Call) -> bytes:
        if self._database is not None and self._database.was_removed():
            self._warnings.append(f"{self._name(FILE_NAME)} was removed: rebuilding it")
            self.close()
        database = self._database = self._database or Database(self._directory)
        if isinstance(call, Query):
            return b"" if self._recorder is None else self._answer(database, self._recorder, call)
        if isinstance(call, Restore):
            self._follow(database, _restored(call))
        elif self._source is None:
            (self._recorder or self._follow(database, MACHINE.initial())).replay(call.records)
        else:
            await self._advance(database, self._source, call)
        return b""

    def _answer(self, database: Database, recorder: Recorder, query: Query) -> bytes:
        """A fault of the file is raised, for `serve` to mend. Any other refuses this one query."""
        try:
            reply = queries.answer(database, recorder.venue.engine, recorder.instruments, query)
            return encode_frame([reply])
        except (*_BAD_ROWS, sqlite3.Error, OSError):
            raise
        except Exception as error:
            request = query.request
            self._warnings.append(f"history failed on {request!r:.200}\n{format_exc().rstrip()}")
            text = f"history could not answer this query: {error!r:.200}"
            return encode_frame([Refusal(request.request, True, "internal_error", text)])

    async def _advance(self, database: Database, source: Source, call: Advance) -> None:
        if database.progress.record > call.committed:
            raise Unusable(f"it goes beyond the journal, which ends at record {call.committed}")
        recorder = self._recorder or self._follow(database, await self._open(database, source))
        try:
            recorder.replay(await source.read(recorder.venue.number, call.committed))
        except JournalError as error:
            self._unreadable = recorder.venue.number
            self._warnings.append(
                f"history cannot read on after record {self._unreadable}: {error}"
            )
            self.close()
        if self._recorder is not None and recorder.venue.number >= call.committed:
            self._rebuilding = False

    async def _open(self, database: Database, source: Source) -> Venue:
        """The latest start from which no record is missed, or else the one that misses fewest."""
        starts = [start for start in await source.starts() if start > self._unreadable]
        stored = database.progress.record
        earlier = [start for start in reversed(starts) if start <= stored]
        for start in (*earlier, *starts[len(earlier) :]):
            try:
                return await source.open(start)
            except JournalError as error:
                self._warnings.append(f"history passes over a snapshot: {error}")
        raise ServiceError("the journal has no sound snapshot to go on from: take one")

    def _follow(self, database: Database, venue: Venue) -> Recorder:
        first = database.progress.record + 1
        self._recorder = Recorder(database, venue, self.settings)
        if venue.number >= first:
            self._warnings.append(
                f"history lacks records {first} to {venue.number}, which were gone before it could "
                "read them: it has what the next snapshot knows of them, and answers name any gaps"
            )
        return self._recorder

    def _rebuild(self, cause: Exception) -> Result:
        name = self._name(FILE_NAME)
        if self._directory is None or self._rebuilding:
            return self._failure(f"{name} cannot be built: {cause}")
        self.close()
        try:
            set_aside(self._directory)
        except OSError as error:
            return self._failure(f"{name} cannot be set aside: {error.strerror}")
        self._rebuilding, self._unreadable = True, -1
        text = f"rebuilding {name} from the journal, and keeping it as {SET_ASIDE}: {cause}"
        return Result(0, warnings=[*self._warnings, text])

    def _failure(self, text: str) -> Result:
        self.close()
        return Result(0, warnings=self._warnings, failure=text)

    def _name(self, file: str) -> str:
        return "the database in memory" if self._directory is None else str(self._directory / file)


def _source(settings: HistorySettings) -> Source | None:
    if settings.url:
        from gateway.history.replay.stream import StreamSource  # NATS is an extra.

        return StreamSource(settings.url)
    return DirectorySource(Path(settings.data)) if settings.data else None


def _restored(call: Restore) -> Venue:
    return MACHINE.restore(call.snapshot or Path(call.path).read_bytes(), "the venue's snapshot")
