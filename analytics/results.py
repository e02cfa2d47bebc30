"""Results, the engine's and people's. These are stored, so a new field needs a default and none changes meaning.

Times are Unix seconds until `to_json` writes them for users. Unknown is None, never 0.
"""

import hashlib
from datetime import tzinfo
from typing import Any, Literal

import msgspec

from dripcore.site.services import Severity
from dripcore.times import iso

Verdict = Literal["leak", "normal", "watch", "clog", "severe"]
AlertKind = Literal[
    "leak",
    "clog",
    "pinch",
    "low_pressure",
    "high_pressure",
    "no_flow",
    "unscheduled_flow",
    "uniformity",
    "sensor",
    "offline",
    "filter",
    "missed_irrigation",
]
Phase = Literal["unknown", "resting", "filling", "steady", "draining"]
Judgement = Literal["sound", "faulty", "learning", "silent", "unjudged", "failed"]
VolumeSource = Literal["meter", "rate", "station", "apportioned", "unconfirmed"]
UpkeepKind = Literal["flush", "repair", "new_tape", "new_meter"]
Evidence = dict[str, float | str | bool | list[str] | None]

SEVERITY_RANK = {"info": 0, "warning": 1, "critical": 2}
_TIME_KEYS = frozenset({"time", "start", "end", "last_good"})


class Result(msgspec.Struct, kw_only=True):
    pass


class OfSubject(Result, kw_only=True):
    """A zone's own result has no `lateral`, and a station's has no `zone` either."""

    @property
    def subject(self) -> str:
        """The name of its lateral, zone or station; empty for the site."""
        return getattr(self, "lateral", "") or getattr(self, "zone", "") or getattr(self, "station", "") or ""


class Measurement(OfSubject, kw_only=True):
    """The flow over a stretch of running with a full pipe, about one in two minutes."""

    lateral: str | None
    time: float
    head_m: float | None = None
    tail_m: float | None = None
    flow_lph: float | None = None  # over this stretch alone
    flow_timed_lph: float | None = None
    flow_timed_uncertainty_lph: float | None = None
    flow_cumulative_lph: float | None = None
    theoretical_lph: float | None = None  # design: the paper's Q0
    baseline_lph: float | None = None  # what the frozen baseline gives at this head pressure
    reduction_pct: float | None = None  # the paper's Rq
    verdict: Verdict | None = None
    zone: str | None = None
    station: str | None = None  # a station's `head_m` and `tail_m` are before and after its filter


class Irrigation(OfSubject, kw_only=True):
    """One finished irrigation, or one run of a station's pump. Pressures and flows are of the full pipe."""

    lateral: str | None
    start: float
    end: float
    volume_l: float | None = None
    head_m: float | None = None
    tail_m: float | None = None
    flow_timed_lph: float | None = None
    flow_timed_uncertainty_lph: float | None = None
    flow_cumulative_lph: float | None = None
    theoretical_lph: float | None = None
    baseline_lph: float | None = None
    reduction_pct: float | None = None
    verdict: Verdict | None = None
    zone: str | None = None
    station: str | None = None
    volume_source: VolumeSource | None = None  # "station": its station's meter, while it ran alone


class WaterUse(OfSubject, kw_only=True):
    """Litres to add to a subject's total for a local day ("2026-06-01"); negative if they are taken back."""

    lateral: str | None
    day: str
    volume_l: float
    zone: str | None = None
    station: str | None = None
    source: VolumeSource = "meter"
    unexplained_l: float = 0.0  # the part of a station's litres that went to none of its zones


class ZoneUniformity(Result, kw_only=True):
    """One irrigation of a zone. Fractions, not percent."""

    zone: str
    start: float
    end: float
    laterals: int
    measured_cu: float | None = None  # across the monitored laterals' flow for each emitter
    measured_du: float | None = None
    modelled_cu: float | None = None  # over all emitters, from the fitted hydraulics and diagnosed clog
    modelled_ru: float | None = None
    modelled_ur: float | None = None
    yield_loss_pct: float | None = None
    yield_loss_t_ha: float | None = None
    money_lost_per_ha: float | None = None
    yield_loss_t: float | None = None  # these two need the zone's area
    money_lost: float | None = None
    currency: str | None = None
    water_wasted_l: float | None = None


class Alert(OfSubject, kw_only=True):
    """Put out whole each time it is raised, changes or clears. `lateral` is None for a zone, a station or the site."""

    id: str
    lateral: str | None
    zone: str | None = None
    kind: AlertKind
    detail: str | None = None  # a stable code for the variety, such as "tail" or "meter_stalled"
    severity: Severity
    raised_at: float
    updated_at: float
    cleared_at: float | None = None
    message: str
    advice: str
    evidence: Evidence = {}
    position_m: float | None = None
    position_range_m: tuple[float, float] | None = None
    acknowledged_at: float | None = None  # these two are the user's; the engine leaves them None
    snoozed_until: float | None = None
    station: str | None = None
    suspects: list[str] | None = None  # the zones that it may be, when the data cannot tell


class Event(OfSubject, kw_only=True):
    """Worth a record, not an alert: a meter reset, a stray reading, a gap, a baseline learned."""

    lateral: str | None
    time: float
    kind: str
    message: str
    zone: str | None = None
    station: str | None = None


class Baseline(Result, kw_only=True):
    """A healthy lateral, as factors on its design emitter flow and pipe friction."""

    emitter_factor: float | None = None
    friction_factor: float | None = None
    head_m: float | None = None  # the pressure it was learned at
    flow_lph: float | None = None
    irrigations: int = 0
    source: Literal["learned", "set"] = "learned"
    learned_at: float | None = None
    tail_m: float | None = None


class Status(OfSubject, kw_only=True):
    """A subject now. `measurement` is the latest one, which outlasts its irrigation."""

    time: float | None = None
    phase: Phase = "unknown"
    meter_l: float | None = None
    flow_lph: float | None = None
    measurement: Measurement | None = None
    irrigation_started_at: float | None = None
    irrigation_volume_l: float | None = None
    day_volume_l: float | None = None
    season_volume_l: float | None = None
    alerts: list[AlertKind] = []
    judgement: Judgement = "silent"  # as of `time`: the engine reads no clock
    judged_at: float | None = None
    reason: str | None = None  # a stable code for why it is not "sound" or "faulty"
    explanation: str | None = None  # that, and what to do, in English


class LineStatus(Status, kw_only=True):
    zone: str
    head_m: float | None = None
    tail_m: float | None = None
    reduction_pct: float | None = None  # these two repeat the latest measurement
    verdict: Verdict | None = None
    head_zero_m: float | None = None
    tail_zero_m: float | None = None
    baseline: Baseline | None = None
    baseline_progress: int = 0  # irrigations seen toward a baseline


class LateralStatus(LineStatus, kw_only=True):
    lateral: str


class ZoneStatus(LineStatus, kw_only=True):
    station: str | None = None
    valve_open: bool | None = None
    volume_source: VolumeSource | None = None  # of its latest water
    day_depth_mm: float | None = None  # these two need its area
    season_depth_mm: float | None = None


class StationStatus(Status, kw_only=True):
    station: str
    before_filter_m: float | None = None
    after_filter_m: float | None = None
    filter_loss_m: float | None = None
    clean_filter_loss_m: float | None = None  # at the same flow
    running_zones: list[str] = []
    day_unexplained_l: float | None = None
    season_unexplained_l: float | None = None


class FieldTest(Result, kw_only=True):
    """The mean of a visit's stopwatch runs on one lateral."""

    lateral: str
    time: float | None
    runs: int
    head_m: float
    tail_m: float
    flow_lph: float
    flow_uncertainty_lph: float | None
    theoretical_lph: float | None
    reduction_pct: float | None
    verdict: Verdict | None


class Uniformity(Result, kw_only=True):
    """The figures of surveyed emitters or cans, as fractions. The verdict holds Cu against GB/T 50485."""

    samples: int
    mean: float | None
    cu: float | None
    du_low_quarter: float | None
    du_low_half: float | None
    eu: float | None
    cv: float | None
    flow_variation: float | None
    clogged: int | None
    ru: float | None
    ur: float | None
    verdict: str | None
    cu_heermann_hein: float | None = None


class SurveyResult(Result, kw_only=True):
    overall: Uniformity
    laterals: dict[str, Uniformity]
    unit: str | None
    design_flow: float | None
    warnings: list[str] = []


class StoredSurvey(Result, kw_only=True):
    zone: str
    time: float
    result: SurveyResult
    flows: dict[str, list[float | None]]


class Upkeep(OfSubject, kw_only=True):
    """Work that a user logged."""

    lateral: str | None
    time: float
    kind: UpkeepKind
    note: str = ""
    zone: str | None = None
    station: str | None = None


Output = Measurement | Irrigation | WaterUse | ZoneUniformity | Alert | Event


def alert_id(site: str, subject: str, slot: str, time: float) -> str:
    """The same readings give the same id, live or replayed."""
    return hashlib.sha256(f"{site}\0{subject}\0{slot}\0{time:.3f}".encode()).hexdigest()[:12]


def to_json(result: object, zone: tzinfo) -> Any:
    """Plain data for users, with times in ISO 8601 at the site's offset."""
    return _with_iso_times(msgspec.to_builtins(result), zone)


def _with_iso_times(data: Any, zone: tzinfo) -> Any:
    if isinstance(data, list | tuple):
        return [_with_iso_times(item, zone) for item in data]
    if isinstance(data, dict):
        for key, value in data.items():
            if isinstance(value, dict | list | tuple):
                data[key] = _with_iso_times(value, zone)
            elif isinstance(value, float | int) and (key in _TIME_KEYS or key.endswith(("_at", "_until"))):
                data[key] = iso(value, zone)
    return data
