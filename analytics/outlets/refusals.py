"""The points that InfluxDB will not take: which ones a refusal names, and the file where they are kept."""

import json
import re
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from analytics.outlets import influx_queue
from dripcore import database
from dripcore.queue import DiskQueue
from dripcore.site import Site

MOST_BYTES = 50_000_000
_TOO_OLD = re.compile(r"beyond retention policy dropped=(\d+)|dropped (\d+) points outside retention")
_CONFLICT = re.compile(r'input field "(\w+)" on measurement "(\w+)"')


def named(said: str, lines: list[bytes]) -> list[bytes]:
    """The lines that a refusal points at: by quoting them, by their field, or as the oldest so many."""
    with suppress(ValueError, AttributeError):
        reply = json.loads(said)
        said = str(reply.get("error") or reply.get("message") or said)
    if too_old := _TOO_OLD.search(said):
        return sorted(lines, key=_time_of)[: int(too_old[1] or too_old[2])]
    if conflict := _CONFLICT.search(said):
        field = re.compile(rf"{conflict[2]},.*[^\\][ ,]{conflict[1]}=".encode())
        return [line for line in lines if field.match(line)]
    quoted = set(re.findall(r"unable to parse '(.*?)': ", said))
    return [line for line in lines if " ".join(line.decode(errors="replace").split()) in quoted] if quoted else []


def _time_of(line: bytes) -> int:
    stamp = line.rpartition(b" ")[2]
    return int(stamp) if stamp.isdigit() else 2**63


def rejected_file(site: Site) -> Path:
    return site.data_file("rejected.lp")


def count_kept(site: Site) -> int:
    try:
        return rejected_file(site).read_bytes().count(b"\n")
    except OSError:
        return 0


def keep(site: Site, lines: list[bytes]) -> bool:
    """False if the file is full. The history still has what they were made from."""
    with database.Lock(site.data_file("rejected.lock"), "a `resend`", 30), rejected_file(site).open("ab") as file:
        return file.tell() < MOST_BYTES and bool(file.write(b"".join(line + b"\n" for line in lines)))


def queue_again(site: Site, db: sqlite3.Connection) -> int:
    """Stopped half-way, it leaves them in both places, and InfluxDB stores a point once however often it comes."""
    path, count = rejected_file(site), 0
    with database.Lock(site.data_file("rejected.lock"), "a `resend`", 30):
        if not path.exists():
            return 0
        with path.open(encoding="utf-8", errors="replace", newline="\n") as file, database.transaction(db):
            lines: Iterator[str] = (line.strip() for line in file if line.strip())
            while part := list(islice(lines, influx_queue.BATCH_LINES)):
                influx_queue.put_lines(DiskQueue(db, "to_influxdb", site.storage.queue_readings), part)
                count += len(part)
        path.unlink()
    return count
