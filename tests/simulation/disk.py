"""A disk that keeps only what was synced, and any part of the rest."""

import errno
from contextlib import nullcontext
from itertools import pairwise

SECTOR_BYTES = 16  # Far smaller than a real one, so that small records tear too.


class Dead(Exception):
    """Raised in a process that is no more, so that it does nothing further."""


class Inode:
    def __init__(self):
        self.cached = bytearray()
        self.stored = bytearray()
        self.unsynced = []  # Offset and bytes. With None for the bytes, a truncation.

    @property
    def st_size(self):
        return len(self.cached)

    def change(self, offset, data):
        _apply(self.cached, offset, data)
        self.unsynced.append((offset, data))

    def sync(self):
        for offset, data in self.unsynced:
            _apply(self.stored, offset, data)
        self.unsynced = []

    def lose_power(self, random):
        pieces = [piece for change in self.unsynced for piece in _tear(random, *change)]
        self.unsynced = [piece for piece in pieces if random.random() < 0.6]
        self.sync()
        self.cached = self.stored.copy()


class Drive:
    """What outlives a process. `attic` keeps what retention removed, for the checks."""

    def __init__(self, random):
        self.random = random
        self.files = {}
        self.attic = {}
        self.listings = [{}]  # The directory at its last sync, and after each change since.

    def find(self, name):
        if name not in self.files:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", name)
        return self.files[name]

    def note_listing(self):
        self.listings.append(dict(self.files))

    def lose_power(self):
        self.listings = [self.random.choice(self.listings)]
        self.files = dict(self.listings[0])
        for inode in self.files.values():
            inode.lose_power(self.random)


class Disk:
    """One process's view of a drive. `hazard` runs before each operation, and may raise."""

    def __init__(self, drive, hazard):
        self.drive, self.hazard, self.path = drive, hazard, Reader(drive)

    def describe(self, name=""):
        return f"data/{name}"

    def lock(self):
        pass

    def check_lock(self):
        pass

    def unlock(self):
        pass

    def spare_descriptor(self):
        return nullcontext()

    def names(self):
        return list(self.drive.files)

    def size(self, name):
        return self.drive.find(name).st_size

    def read(self, name):
        return bytes(self.drive.find(name).cached)

    def open(self, name):
        self.hazard()
        inode = self.drive.files.setdefault(name, Inode())
        self.drive.note_listing()
        return File(inode, self.hazard, self.drive.random)

    def rename(self, old, new):
        self.hazard()
        self.drive.files[new] = self.drive.files.pop(old)
        self.drive.note_listing()

    def remove(self, name):
        self.hazard()
        self.drive.attic[name] = self.drive.files.pop(name)
        self.drive.note_listing()

    def sync_directory(self):
        self.hazard()
        del self.drive.listings[:-1]


class File:
    def __init__(self, inode, hazard, random):
        self.inode, self.hazard, self.random = inode, hazard, random

    def write(self, offset, data):
        try:
            self.hazard()
        except OSError:
            self.inode.change(offset, data[: self.random.randrange(len(data.rstrip(b"\0")))])
            raise OSError(errno.ENOSPC, "No space left on device") from None
        self.inode.change(offset, data)

    def truncate(self, size):
        self.hazard()
        self.inode.change(size, None)

    def sync(self):
        """As on Linux, what a failed sync did not store stays readable, and is never stored."""
        try:
            self.hazard()
        except OSError:
            self.inode.unsynced = []
            raise
        self.inode.sync()

    def check_in_place(self):
        pass

    check_after_write = check_in_place

    def close(self):
        pass


class Reader:
    """A path, and then the open file, as history reads the journal while that is written."""

    def __init__(self, drive, name=""):
        self._drive, self._name, self._inode, self._offset = drive, name, None, 0

    def __truediv__(self, name):
        return Reader(self._drive, name)

    def absolute(self):
        return f"drive {id(self._drive)}"

    def open(self, mode, buffering):
        self._inode = self._drive.find(self._name)
        return self

    def read(self, size):
        data = bytes(self._inode.cached[self._offset : self._offset + size])
        self._offset += len(data)
        return data

    def fileno(self):
        return self._inode

    def close(self):
        pass


def _apply(content, offset, data):
    content.extend(bytes(max(0, offset - len(content))))
    if data is None:
        del content[offset:]
    else:
        content[offset : offset + len(data)] = data


def _tear(random, offset, data):
    if data is None:
        return [(offset, None)]
    used = len(data.rstrip(b"\0"))
    edges = range(-offset % SECTOR_BYTES, used, SECTOR_BYTES)
    cuts = sorted(random.sample(edges, min(len(edges), random.randint(0, 3))))
    return [(offset + start, data[start:end]) for start, end in pairwise([0, *cuts, len(data)])]
