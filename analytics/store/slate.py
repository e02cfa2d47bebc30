"""What changes every few seconds and matters only now: the statuses, and the worker's health.

A slate is a file that is overwritten in place and never synced, so the system writes it to the card about twice a
minute however often it changes, and a full disk does not stop it. Its checksum shows a reader that came in mid-write.
"""

import os
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Literal

from dripcore.site import Site

_TRIES = 5


def compressed(parts: Iterable[bytes]) -> Iterator[bytes]:
    """Quickly, and without holding the whole."""
    packer = zlib.compressobj(1)
    yield from filter(None, map(packer.compress, parts))
    yield packer.flush()


class Slate:
    def __init__(self, site: Site, name: Literal["statuses", "health", "failure", "watching"]) -> None:
        self._path = site.data_file(name)

    def write(self, content: bytes | Iterable[bytes]) -> None:
        """One that cannot be written grows old, which its readers allow for."""
        packed = b"".join(compressed([content] if isinstance(content, bytes) else content))
        with suppress(OSError), os.fdopen(os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644), "wb") as file:
            file.write(packed)

    def read(self) -> bytes | None:
        for _ in range(_TRIES):
            try:
                return zlib.decompress(self._path.read_bytes())  # it ignores what a longer one left at the end
            except OSError:
                return None
            except zlib.error:
                time.sleep(0.005)
        return None

    def changed_at(self) -> int:
        try:
            return self._path.stat().st_mtime_ns
        except OSError:
            return 0

    def is_newer_than(self, seconds: float) -> bool:
        return abs(time.time() - self.changed_at() / 1e9) < seconds

    def wipe(self) -> None:
        with suppress(OSError):
            self._path.unlink()
