"""Putting a site file on the disk: whole or not at all, and for no eyes but its owner's and the service's."""

import grp
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from dripcore.errors import InputError, StorageError

_SERVICE_GROUP = "dripwatch"


def create(path: Path, text: str) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise InputError(f"{path} is already there; it was left alone") from None
    try:
        _fill(descriptor, text.encode(), like=None)
    except OSError as error:
        path.unlink()
        raise StorageError(f"{path}: not written: {error.strerror}") from None


def replace(path: Path, text: str) -> None:
    """Write the file, and keep what was there as NAME.bak."""
    target = path.resolve()  # a link stays a link
    try:
        before = target.stat() if target.exists() else None
        if before is not None:
            if target.read_bytes() == text.encode():
                return
            _swap_in(target.with_name(f"{target.name}.bak"), target.read_bytes(), before)
        _swap_in(target, text.encode(), before)
    except OSError as error:
        raise StorageError(f"{path}: not saved, and left as it was: {error.strerror}") from None


def _swap_in(path: Path, content: bytes, like: os.stat_result | None) -> None:
    descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    try:
        _fill(descriptor, content, like)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _fill(descriptor: int, content: bytes, like: os.stat_result | None) -> None:
    with os.fdopen(descriptor, "wb") as file:
        _restrict(descriptor, like)
        file.write(content)
        file.flush()
        os.fsync(descriptor)


def _restrict(descriptor: int, like: os.stat_result | None) -> None:
    """The file is 0600 so far. A group that was given access on purpose keeps it; else the service's may read."""
    with suppress(OSError):
        if like is not None:
            os.fchown(descriptor, like.st_uid, -1)
    with suppress(OSError, KeyError):
        if like is not None and like.st_mode & stat.S_IRGRP and not like.st_mode & stat.S_IROTH:
            group, mode = like.st_gid, like.st_mode & 0o660
        else:
            group, mode = grp.getgrnam(_SERVICE_GROUP).gr_gid, 0o640
        os.fchown(descriptor, -1, group)
        os.fchmod(descriptor, mode)
