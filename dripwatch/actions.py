"""What a user can do to a site, checked once for the command line and the dashboard alike."""

import time
from typing import Literal

from analytics.results import Alert, Upkeep
from analytics.store.records import Records
from analytics.worker import commands
from analytics.worker.offline import submit
from dripcore.errors import InputError

_LONGEST_SNOOZE_S = 366 * 86400
_LONGEST_NOTE = 1000


def _open_alert(records: Records, alert_id: str) -> Alert:
    alert = records.alert(alert_id)
    if alert.cleared_at:
        raise InputError(f"alert {alert.id} has already cleared")
    return alert


def acknowledge(records: Records, alert_id: str) -> Alert:
    alert = _open_alert(records, alert_id)
    submit(records, commands.Acknowledge(alert.id, round(time.time())))
    return records.alert(alert.id)


def snooze(records: Records, alert_id: str, seconds: float) -> Alert:
    if not 0 < seconds <= _LONGEST_SNOOZE_S:
        raise InputError("a snooze lasts a year at most")
    alert = _open_alert(records, alert_id)
    submit(records, commands.Snooze(alert.id, round(time.time() + seconds)))
    return records.alert(alert.id)


def relearn(records: Records, lateral: str) -> None:
    records.site.lateral(lateral)
    submit(records, commands.Relearn(lateral, round(time.time())))


def set_baseline(records: Records, lateral: str, head: float, tail: float | None, flow: float) -> None:
    from analytics.design import Design

    fall = records.site.lateral(lateral).fall
    design_flow = Design(records.site, lateral).flow_at(head)
    if not 0.2 < flow / design_flow < 3:
        raise InputError(f"{flow:.0f} L/h is far from the {design_flow:.0f} L/h that the design gives; check the units")
    if tail is not None and tail > head + fall + 0.5:
        raise InputError("the tail pressure is above what the head pressure and the fall allow")
    submit(records, commands.SetBaseline(lateral, round(time.time()), head, tail, flow))


def log_upkeep(
    records: Records, lateral: str, kind: Literal["flush", "repair"], note: str = "", at: float | None = None
) -> Upkeep:
    records.site.lateral(lateral)
    if len(note) > _LONGEST_NOTE:
        raise InputError(f"a note has at most {_LONGEST_NOTE} characters")
    if at is not None and at > time.time() + 86400:
        raise InputError("the work's time is in the future")
    upkeep = Upkeep(lateral=lateral, time=at or round(time.time()), kind=kind, note=note)
    submit(records, commands.LogUpkeep(upkeep))
    return upkeep
