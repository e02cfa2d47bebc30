"""The pages' own API, for reading, changing and saving the draft. It is private: only the pages use it."""

from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, Field

from analytics.store.records import Records
from analytics.wording import word
from dripcore.errors import InputError
from dripcore.site.profiles import profile_files, read_profile
from dripwatch.setup import exposure
from dripwatch.setup.editing import Edit, edited
from dripwatch.setup.session import Session

router = APIRouter()


def _session(request: Request) -> Session:
    session: Session = request.app.state.session
    return session


Current = Annotated[Session, Depends(_session)]


class Change(BaseModel):
    path: tuple[str, ...] = Field(min_length=1, max_length=5)
    value: Any = None


@router.get("/state")
def state(session: Current) -> dict[str, Any]:
    return session.state()


@router.get("/choices")
def choices(session: Current) -> dict[str, Any]:
    profiles = {}
    for name, path in profile_files(session.draft.path.absolute().parent).items():
        try:
            profile = read_profile(path)
        except InputError:
            continue  # a device that names it is told why
        shown = profile.model_dump(include={"description", "serial", "needs", "only_named_points"})
        profiles[name] = shown | {"protocol": profile.device.get("protocol", "modbus"), "points": list(profile.points)}
    return {"profiles": profiles, "timezones": sorted(available_timezones())}


@router.post("/change")
def change(session: Current, changes: Annotated[list[Change], Field(max_length=200)]) -> dict[str, Any]:
    document, profiles = session.draft.document(), profile_files(session.draft.path.absolute().parent)
    edits: list[Edit] = []
    for each in changes:
        if each.path == ("name",) and not session.draft.is_new and "name" in session.draft.saved_document():
            raise InputError("the site's history is filed under its name, so the name stays")
        edits += exposure.allowed(Edit(each.path, each.value), edited(document, edits), profiles)
    session.draft.change(edits)
    return session.state()


@router.post("/discard")
def discard(session: Current) -> dict[str, Any]:
    session.draft.discard()
    return session.state()


@router.post("/save")
def save(session: Current) -> dict[str, Any]:
    session.save()
    return session.state()


@router.get("/verdicts")
def verdicts(session: Current, language: Literal["en", "zh"] = "en") -> list[dict[str, Any]]:
    """How each subject stands, for the last page."""
    site = session.watch.site
    if site is None:
        return []
    with Records(site, create=True) as records:
        alerts: dict[str, list[str]] = {}
        for alert in records.alerts("open"):
            alerts.setdefault(alert.subject, []).append(" ".join(word(alert, language, site.display.is_us)))
        return [
            {
                "name": name,
                "is_live": not records.is_old(status),
                "phase": status.phase,
                "judgement": status.judgement,
                "flow_lph": status.measurement and status.measurement.flow_lph,
                "reduction_pct": status.measurement and status.measurement.reduction_pct,
                "verdict": status.measurement and status.measurement.verdict,
                "alerts": alerts.get(name, []),
            }
            for name, status in records.all_statuses().items()
        ]
