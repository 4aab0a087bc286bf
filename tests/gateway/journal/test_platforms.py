"""What macOS and Windows do differently, acted out on this system."""

import errno
import fcntl
import os
import sys

import pytest

from gateway.journal.file import directory
from gateway.journal.file.disk import Disk, File, write_atomically
from gateway.venue.recovery import VenueMachine
from tests.gateway.journal.histories import segments, three_parts


def failing(number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    return fail


def full_syncs_fail(monkeypatch, number):
    """Gives the plain syncs that are made instead."""
    syncs = []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", failing(number))
    monkeypatch.setattr(os, "fsync", syncs.append)
    return syncs


def test_a_share_without_a_full_sync_gets_a_plain_one(tmp_path, monkeypatch):
    file, syncs = File(tmp_path / "file"), full_syncs_fail(monkeypatch, errno.ENOTSUP)
    file.sync()
    file.close()
    assert len(syncs) == 1


def test_a_full_sync_that_really_fails_is_not_covered_up(tmp_path, monkeypatch):
    file, syncs = File(tmp_path / "file"), full_syncs_fail(monkeypatch, errno.EIO)
    with pytest.raises(OSError, match="Input/output error"):
        file.sync()
    file.close()
    assert syncs == []


def test_a_failed_file_is_closed_before_it_is_removed(tmp_path, monkeypatch):
    steps, close = [], File.close
    monkeypatch.setattr(File, "write", failing(errno.ENOSPC))
    monkeypatch.setattr(File, "close", lambda file: steps.append(close(file) or "close"))
    monkeypatch.setattr(Disk, "remove", lambda disk, name: steps.append("remove"))
    with pytest.raises(OSError, match="No space"):
        write_atomically(Disk(tmp_path), "file", b"data")
    assert steps == ["close", "remove"]


def test_a_rename_waits_for_a_reader_to_let_go(tmp_path, monkeypatch):
    tries = [os.replace, failing(errno.EACCES)]
    monkeypatch.setattr(os, "replace", lambda *paths: tries.pop()(*paths))
    write_atomically(Disk(tmp_path), "file", b"data")
    assert (tmp_path / "file").read_bytes() == b"data"


async def test_pruning_leaves_a_file_that_a_reader_has_open_for_next_time(tmp_path, monkeypatch):
    data = await three_parts(tmp_path)
    with monkeypatch.context() as windows:
        windows.setattr(Disk, "remove", failing(errno.EACCES))
        directory.prune(Disk(data), 0, VenueMachine())
    assert len(segments(data)) == 3
    directory.prune(Disk(data), 0, VenueMachine())
    assert len(segments(data)) == 2
