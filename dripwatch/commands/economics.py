from typing import TYPE_CHECKING, Annotated

import typer

from dripcore.errors import InputError
from dripwatch.console import JsonOption, PlotOption, new_app, number, print_json, print_table, warn, within

if TYPE_CHECKING:
    from analytics.methods.economics import Design

app = new_app()

_USUAL_HEAD_VARIATION = 0.4
_USUAL_EMITTER_CV = 0.15


@app.command()
def economics(
    max_yield: Annotated[float, typer.Option(help="Yield with perfectly even water, t/ha.")],
    ky: Annotated[float, typer.Option(help="The crop's yield response factor.")],
    emitter_cv: Annotated[float, typer.Option(help="The emitters' manufacturing Cv.")],
    pipe_cost_exponent: Annotated[float, typer.Option(help="Pipe price goes as diameter to this power.")],
    rain: Annotated[float, typer.Option(help="Effective rain in the season, mm.")] = 0,
    et: Annotated[float | None, typer.Option(help="The crop's water need in the season, mm.")] = None,
    running_cost: Annotated[float, typer.Option(help="Lifetime running cost over the pipe cost at Cu 0.85.")] = 0,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """The design uniformity that pays best."""
    from analytics.methods.economics import Design, relative_yield
    from analytics.methods.uniformity import STANDARD_DESIGN_CU

    if rain and et is None:
        raise InputError("--rain needs --et, the crop's water need")
    within("--max-yield", max_yield, 1e-6, 1e9, "above 0")
    design = Design(
        ky=within("--ky", ky, 0.01, 2),
        emitter_cv=within("--emitter-cv", emitter_cv, 0, 0.5, "a fraction such as 0.05"),
        pipe_cost_exponent=within("--pipe-cost-exponent", pipe_cost_exponent, 0.1, 10),
        rain_share=within("--rain", rain, 0, et) / within("--et", et, 1, 1e5) if et is not None else 0.0,
        running_cost=within("--running-cost", running_cost, 0, 1000),
    )

    def case(cu: float) -> dict[str, float]:
        return {
            "cu": cu,
            "head_variation": design.head_variation(cu),
            "yield": max_yield * relative_yield(cu, design.ky, design.rain_share),
            "pipe_cost": design.pipe_cost(cu),
            "cost_per_yield": design.cost_per_yield(cu) / design.cost_per_yield(best),
        }

    best, (low, high) = design.optimal_cu(), design.valid_range
    standard = max(best, STANDARD_DESIGN_CU) if high > STANDARD_DESIGN_CU else None
    curve = [case(step / 100) for step in range(0, 100, 2) if low <= step / 100 < high]
    warnings = _warnings(design, best, standard)
    warn(*warnings)
    if plot:
        from dripwatch import plots

        plots.economics(plot, design, best)
    if as_json:
        best_case, standard_case = case(best), case(standard) if standard else None
        found = {"optimal_cu": best, "optimum": best_case, "best_meeting_standard": standard_case}
        print_json(found | {"valid_cu_range": [low, high], "curve": curve, "warnings": warnings})
        return
    rows = [("best", case(best)), *([("best that meets GB/T 50485", case(standard))] if standard else [])]
    print_table(
        ["design", "Cu", "head variation", "yield t/ha", "pipe cost", "cost a tonne"],
        ([name, *(number(v, 3) for v in found.values())] for name, found in rows + [("", c) for c in curve]),
    )


def _warnings(design: "Design", best: float, standard: float | None) -> list[str]:
    found = []
    if (variation := design.head_variation(best)) > _USUAL_HEAD_VARIATION:
        found.append(f"at the optimum the head varies by {variation:.2f}, far outside usual designs (about 0.2)")
    if standard is None:
        found.append("with these emitters no design reaches the Cu of 0.85 that GB/T 50485 asks for")
    elif best < standard:
        found.append(f"the optimum, {best:.3f}, is below the Cu of 0.85 that GB/T 50485 asks for")
    if design.emitter_cv > _USUAL_EMITTER_CV:
        found.append(f"an emitter Cv above {_USUAL_EMITTER_CV} is outside the regression's useful range")
    return found
