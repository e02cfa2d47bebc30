"""Every uniformity figure of a survey, for the command line and the dashboard alike."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from analytics.methods import uniformity as method
from analytics.methods.uniformity import Floats, QuarterRule
from analytics.results import SurveyResult, Uniformity
from dripcore.errors import InputError
from dripcore.tables.grid import MAX_SAMPLES
from dripcore.tables.survey import Survey


@dataclass(frozen=True)
class SurveySettings:
    design_flow: float | None = None
    cv: float | None = None
    quarter: QuarterRule = "round"
    per_plant: float = 1
    eu_basis: Literal["low-quarter", "minimum"] = "low-quarter"
    overlap_m: float | None = None
    y_range: tuple[float, float] = (-np.inf, np.inf)


def sample_grid(survey: Survey, settings: SurveySettings) -> Floats:
    """The samples to judge, a row for each lateral (or each y of an overlapped test), NaN where missing."""
    if settings.overlap_m is not None or settings.y_range != SurveySettings.y_range:
        return _cans(survey, settings)
    width = max(map(len, survey.laterals.values()))
    if width * len(survey.laterals) > MAX_SAMPLES:
        raise InputError(f"the laterals span over the limit of {MAX_SAMPLES:,} places")
    grid = np.full((len(survey.laterals), width), np.nan)
    for row, samples in zip(grid, survey.laterals.values(), strict=True):
        row[: len(samples)] = samples
    return grid


def _cans(survey: Survey, settings: SurveySettings) -> Floats:
    across = survey.x or survey.distances
    if across and not survey.y and settings.overlap_m is not None and settings.y_range == SurveySettings.y_range:
        caught_across = [catch for row in survey.laterals.values() for catch in row]
        return np.atleast_2d(method.overlap_lanes(across, caught_across, settings.overlap_m))
    if not (survey.x and survey.y):
        raise InputError("--overlap needs the cans' x column, and --y-min and --y-max their y too; see --column")
    (catches,) = survey.laterals.values()
    x, y, caught = np.array(survey.x), np.array(survey.y), np.array(catches)
    wanted = (y >= settings.y_range[0]) & (y <= settings.y_range[1])
    if not wanted.any():
        raise InputError("no can lies between --y-min and --y-max")
    if settings.overlap_m is None:
        return np.atleast_2d(caught[wanted])
    return method.overlap_single_lateral(x[wanted], y[wanted], caught[wanted], settings.overlap_m)


def figures(samples: Floats, settings: SurveySettings) -> Uniformity:
    """Of one lateral (one dimension) or a subunit (two)."""
    count, design, cv = int((~np.isnan(samples)).sum()), settings.design_flow, settings.cv
    cu = method.christiansen(samples)
    ru = method.position_uniformity(samples, design) if design else None
    return Uniformity(
        samples=count,
        mean=float(np.nanmean(samples)) if count else None,
        cu=cu,
        du_low_quarter=method.distribution_uniformity(samples, 0.25, settings.quarter),
        du_low_half=method.distribution_uniformity(samples, 0.5, settings.quarter),
        eu=None if cv is None else method.emission_uniformity(samples, cv, settings.per_plant, settings.eu_basis),
        cv=method.coefficient_of_variation(samples),
        flow_variation=method.flow_variation(samples),
        clogged=int(method.is_clogged(samples, design).sum()) if design else None,
        ru=ru,
        ur=method.combined_uniformity(cu, ru),
        verdict=_verdict(cu),
    )


def _verdict(cu: float | None) -> str | None:
    if cu is None:
        return None
    if cu >= method.STANDARD_DESIGN_CU:
        return "meets_design"
    return "meets_field" if cu >= method.STANDARD_MEASURED_CU else "below_standard"


def analyse(survey: Survey, settings: SurveySettings) -> SurveyResult:
    grid = sample_grid(survey, settings)
    overall, warnings = figures(grid, settings), survey.warnings.copy()
    if survey.radius:
        (depths,) = survey.laterals.values()
        overall.cu_heermann_hein = method.heermann_hein(depths, survey.radius)
        overall.verdict = _verdict(overall.cu_heermann_hein)
    if settings.overlap_m is None and not survey.y and min(survey.x or survey.distances, default=0) < 0:
        warnings.append('these cans lie across one lane; for the field, give the spacing of lanes: --overlap "60 m"')
    elif settings.overlap_m is None and survey.distances:
        warnings.append("each can has the same weight; under a pivot, name their distance with --column radius=HEADER")
    rows = {} if survey.x or survey.radius or settings.overlap_m else dict(zip(survey.laterals, grid, strict=False))
    laterals = {name: figures(row, settings) for name, row in rows.items()}
    blocked = [name for name, found in laterals.items() if found.samples and found.clogged == found.samples]
    if blocked:
        warnings.append(f"every emitter is clogged on {', '.join(blocked[:10])}: Ru is 1, uniform but blocked")
    if settings.design_flow and survey.unit != "L/h":
        warnings.append("the file states no unit of flow, so its values were compared with the design flow as L/h")
    if missing := sum(int(np.isnan(samples).sum()) for samples in survey.laterals.values()):
        warnings.append(f"blank samples left out: {missing}")
    return SurveyResult(
        overall=overall,
        laterals=laterals,
        unit=survey.unit,
        design_flow=settings.design_flow,
        warnings=warnings,
    )


def clog_map(grid: Floats, design_flow: float) -> list[str]:
    """A line of text for each lateral: X clogged, . working, ? missing."""
    marks = np.where(np.isnan(grid), "?", np.where(method.is_clogged(grid, design_flow), "X", "."))
    return ["".join(row).rstrip("?") for row in marks]
