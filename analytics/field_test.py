"""The paper's evaluation of one lateral, from pressures and a flow, whoever measured them."""

from collections.abc import Iterable
from statistics import fmean

from analytics.methods import flow
from analytics.results import FieldTest, Verdict
from dripcore.site import Site
from dripcore.tables.sheet import SheetRun

_SAME_VISIT_S = 3600.0


def assess(
    site: Site, lateral: str, head_m: float | None, tail_m: float | None, flow_lph: float | None
) -> tuple[float | None, float | None, Verdict | None]:
    """Theoretical flow, the published reduction rate, and the verdict once burial is allowed for."""
    if head_m is None or tail_m is None:
        return None, None, None
    line, tape = site.laterals[lateral], site.tape_of(lateral)
    mean_head = flow.mean_head(head_m, tail_m, line.fall)
    theoretical = flow.theoretical_flow(line.emitter_count(tape), tape.k, tape.x, mean_head)
    if not theoretical or flow_lph is None:
        return theoretical or None, None, None
    return theoretical, *flow.rate_and_verdict(theoretical, flow_lph, line.burial_factor, site.verdicts)


def evaluate(site: Site, runs: Iterable[SheetRun]) -> list[FieldTest]:
    """One result for each lateral and visit, in the sheet's order. Runs within an hour are repeats."""
    visits: list[list[SheetRun]] = []
    by_lateral: dict[str, list[list[SheetRun]]] = {}
    for run in runs:
        earlier = by_lateral.setdefault(run.lateral, [])
        visit = next((visit for visit in reversed(earlier) if _same_visit(visit[0], run)), None)
        if visit is None:
            visit = []
            visits.append(visit)
            earlier.append(visit)
        visit.append(run)
    return [_average(site, visit) for visit in visits]


def _same_visit(first: SheetRun, run: SheetRun) -> bool:
    # People write the time on the first of three runs and leave it off the rest.
    return run.time is None or (first.time is not None and abs(run.time - first.time) <= _SAME_VISIT_S)


def _average(site: Site, runs: list[SheetRun]) -> FieldTest:
    head, tail = fmean(run.head for run in runs), fmean(run.tail for run in runs)
    flow_lph, uncertainty = flow.mean_of_runs([flow.timed_flow(run.volume, run.duration) for run in runs])
    theoretical, reduction, verdict = assess(site, runs[0].lateral, head, tail, flow_lph)
    return FieldTest(
        lateral=runs[0].lateral,
        time=runs[0].time,
        runs=len(runs),
        head_m=head,
        tail_m=tail,
        flow_lph=flow_lph,
        flow_uncertainty_lph=uncertainty,
        theoretical_lph=theoretical,
        reduction_pct=reduction,
        verdict=verdict,
    )
