"""Carrying out what users ask, each in a transaction of its own."""

import logging
import sqlite3
from typing import TYPE_CHECKING

import msgspec

from analytics.store import keepsake, tables
from analytics.worker import commands, renaming, reprocessing
from dripcore.errors import InputError

if TYPE_CHECKING:
    from analytics.worker.processor import Processor

log = logging.getLogger(__name__)

_MOST_REFUSALS = 100


def carry_out_waiting(processor: "Processor") -> None:
    db = processor.db
    for number, body in db.execute("SELECT id, body FROM commands WHERE refusal IS NULL ORDER BY id").fetchall():
        try:
            command: commands.Command = msgspec.json.decode(body, type=commands.Command)
            if isinstance(command, commands.Rename) and not renaming.is_in_site_file(processor.site, command):
                continue  # it waits for the reload
            check(processor, command)
        except ValueError as error:
            _refuse(db, number, str(error))
            continue
        try:
            with processor.commit(checkpoint=True):
                carry_out(processor, command)
                db.execute("DELETE FROM commands WHERE id = ?", (number,))
        except Exception as error:
            if not isinstance(error, sqlite3.Error):  # or it would be tried for ever
                _refuse(db, number, f"the worker failed on this, and changed nothing: {error!r}")
            raise
        keepsake.keep_entered(processor.site, db)


def _refuse(db: sqlite3.Connection, number: int, why: str) -> None:
    log.warning("A request is refused: %s", why)
    db.execute("UPDATE commands SET refusal = ? WHERE id = ?", (why, number))
    db.execute("DELETE FROM commands WHERE refusal NOT NULL AND id < ?", (number - _MOST_REFUSALS,))


def check(processor: "Processor", command: commands.Command) -> None:
    if isinstance(command, commands.Replace):
        reprocessing.check(processor, command.token)
    elif isinstance(command, commands.Entry) and command.subject not in processor.subjects:
        raise InputError(f'"{command.subject}" is not in the worker\'s site file; reload it, and ask again')


def carry_out(processor: "Processor", command: commands.Command) -> None:
    processor.flush()
    match command:
        case commands.Acknowledge() | commands.Snooze():
            _mark_alert(processor, command)
        case commands.Rename():
            renaming.rename(processor, command)
        case commands.Replace():
            reprocessing.put_in_place(processor)
        case _:
            row = (processor.recorder.log.last(), msgspec.json.encode(command).decode())
            processor.db.execute("INSERT INTO entries VALUES (NULL, ?, ?)", row)
            if isinstance(command, commands.LogUpkeep):
                tables.put_result(processor.db, command.upkeep)
            commands.tell(processor.engine, command)
            processor.touch(processor.subjects if command.subject in processor.site.stations else [command.subject])


def _mark_alert(processor: "Processor", command: commands.Acknowledge | commands.Snooze) -> None:
    if (alert := tables.get_alert(processor.db, command.alert)) and not alert.cleared_at:
        if isinstance(command, commands.Snooze):
            alert.snoozed_until = command.until
        else:
            alert.acknowledged_at = alert.acknowledged_at or command.time
        processor.record([alert])
