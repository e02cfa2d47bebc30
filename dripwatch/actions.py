"""What a user can do to a site, checked once for the command line and the dashboard alike."""

import math
import time
from typing import get_args

from analytics.results import Alert, Upkeep, UpkeepKind
from analytics.store import subjects
from analytics.store.records import Records
from analytics.worker import commands
from analytics.worker.offline import submit
from dripcore.errors import InputError
from dripcore.site import Site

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


def relearn(records: Records, subject: str) -> None:
    subjects.level_in(records.site, subject)
    submit(records, commands.Relearn(subject, round(time.time())))


def _design_flow(site: Site, subject: str, head: float) -> float | None:
    """L/h if every emitter had this pressure; None for a zone whose tape is not described."""
    if subject in site.laterals:
        tape, emitters = site.tape_of(subject), float(site.emitter_count(subject))
    else:
        zone = site.zones[subject]
        if not (zone.tape and zone.length and zone.laterals):
            return None
        tape = site.tapes[zone.tape]
        emitters = zone.laterals * zone.length / tape.spacing
    return emitters * tape.k * math.pow(max(head, 0.0), tape.x)


def set_baseline(records: Records, subject: str, head: float, tail: float | None, flow: float) -> None:
    site = records.site
    level = subjects.level_in(site, subject)
    if level == "station":
        raise InputError(f'station "{subject}" learns its own baseline; it can be relearned, but not set')
    fall = (site.laterals.get(subject) or site.zones[subject]).fall
    design_flow = _design_flow(site, subject, head)
    if design_flow is not None and not 0.2 * design_flow < flow < 3 * design_flow:
        given, designed = (
            site.display.text(f, "flow" if level == "lateral" else "main_flow") for f in (flow, design_flow)
        )
        raise InputError(f"{given} is far from the {designed} that the design gives; check the units")
    if tail is not None and tail > head + fall + 0.5:
        raise InputError("the tail pressure is above what the head pressure and the fall allow")
    submit(records, commands.SetBaseline(subject, round(time.time()), head, tail, flow))


def upkeep_kinds(site: Site, subject: str) -> list[UpkeepKind]:
    """The work that can be logged for a subject. A station's flush is the cleaning of its filter."""
    level = subjects.level_in(site, subject)
    own = site.subjects()[subject]
    unfit = {"new_tape": level == "station", "new_meter": bool(own.instruments) and not own.meter}
    return [kind for kind in get_args(UpkeepKind) if not unfit.get(kind)]


def check_upkeep(site: Site, subject: str, kind: UpkeepKind) -> None:
    if kind not in upkeep_kinds(site, subject):
        raise InputError(f'"{subject}" has no {kind.removeprefix("new_")} of its own to replace')


def log_upkeep(records: Records, subject: str, kind: UpkeepKind, note: str = "", at: float | None = None) -> Upkeep:
    check_upkeep(records.site, subject, kind)
    if len(note) > _LONGEST_NOTE:
        raise InputError(f"a note has at most {_LONGEST_NOTE} characters")
    if at is not None and at > time.time() + 86400:
        raise InputError("the work's time is in the future")
    upkeep = Upkeep(lateral=None, time=at or round(time.time()), kind=kind, note=note)
    setattr(upkeep, subjects.level_in(records.site, subject), subject)
    submit(records, commands.LogUpkeep(upkeep))
    return upkeep
