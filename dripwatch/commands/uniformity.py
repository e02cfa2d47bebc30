import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from dripcore.errors import InputError
from dripcore.tables.options import TableOptions
from dripcore.units import parse_quantity
from dripwatch import console
from dripwatch.console import JsonOption, PlotOption, number, quantity, within
from dripwatch.table_options import tell, with_table_options

if TYPE_CHECKING:
    from analytics.results import SurveyResult

app = console.new_app()

_VERDICTS = {
    "meets_design": "meets the 0.85 that GB/T 50485 asks of a design",
    "meets_field": "meets the 0.80 that GB/T 50485 asks in the field, but not the 0.85 for a design",
    "below_standard": "is below the 0.80 that GB/T 50485 asks in the field",
    None: "cannot be given: no water was caught",
}
_LARGEST_TEXT_MAP = 200


@app.command()
@with_table_options
def uniformity(
    options: TableOptions,
    file: Annotated[Path, typer.Argument(help="Emitter flows (lateral, emitter, flow), a grid, or catch cans.")],
    design_flow: Annotated[str | None, typer.Option(help="For Ru and UR. A bare number is L/h.")] = None,
    cv: Annotated[float | None, typer.Option(help="The emitters' manufacturing Cv, for EU.")] = None,
    quarter: Annotated[
        Literal["round", "ceil", "floor", "exact"], typer.Option(help="How DU counts its lowest samples.")
    ] = "round",
    per_plant: Annotated[float, typer.Option(help="Emitters for each plant, for EU.")] = 1,
    eu_basis: Annotated[Literal["low-quarter", "minimum"], typer.Option(help="EU's low flow.")] = "low-quarter",
    overlap: Annotated[str | None, typer.Option(help='Overlap at a lateral or lane spacing: "40 ft".')] = None,
    y_min: Annotated[str | None, typer.Option(help="Leave out cans with a smaller y.")] = None,
    y_max: Annotated[str | None, typer.Option(help="Leave out cans with a larger y.")] = None,
    store: Annotated[Path | None, typer.Option(metavar="SITE", help="Keep the survey with this site.")] = None,
    zone: Annotated[str | None, typer.Option(help="The zone that a stored survey belongs to.")] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Uniformity of surveyed emitters or catch cans."""
    import msgspec

    from analytics.survey import SurveySettings, analyse, clog_map, sample_grid
    from dripcore.tables.survey import read_survey

    settings = SurveySettings(
        design_flow=quantity("--design-flow", design_flow, "flow", "L/h") if design_flow else None,
        cv=None if cv is None else within("--cv", cv, 0, 0.75, "a fraction such as 0.03"),
        quarter=quarter,
        per_plant=within("--per-plant", per_plant, 1, 1000),
        eu_basis=eu_basis,
        overlap_m=quantity("--overlap", overlap, "length") if overlap else None,
        y_range=(
            parse_quantity(y_min, "length") if y_min else -math.inf,
            parse_quantity(y_max, "length") if y_max else math.inf,
        ),
    )
    if zone and not store:
        raise InputError("--zone goes with --store SITE")
    survey = read_survey(file, options)
    told = tell(survey.understood)
    result, grid = analyse(survey, settings), sample_grid(survey, settings)
    console.warn(*result.warnings)
    if plot:
        from dripwatch import plots

        plots.survey_map(plot, grid, list(result.laterals), survey.unit, settings.design_flow)
    if store:
        with console.open_records(store, create=True) as records:
            records.add_survey(zone, survey, result)
    if as_json:
        console.print_json(msgspec.to_builtins(result) | told)
        return
    _print_figures(result)
    if settings.design_flow and result.overall.clogged and max(grid.shape) <= _LARGEST_TEXT_MAP:
        rows = zip(result.laterals, clog_map(grid, settings.design_flow), strict=False)
        console.print_table(["lateral", "X clogged, ? missing"], rows, title=" ")


def _print_figures(result: "SurveyResult") -> None:
    columns = {"Cu": "cu", "DU lq": "du_low_quarter", "DU lh": "du_low_half", "EU": "eu", "Cv": "cv"}
    columns |= {"q var": "flow_variation", "Ru": "ru", "UR": "ur"}
    rows = [*result.laterals.items()] if len(result.laterals) > 1 else []
    console.print_table(
        ["lateral", "samples", *columns],
        (
            [name, str(found.samples), *(number(getattr(found, key), 3) for key in columns.values())]
            for name, found in [*rows, ("overall", result.overall)]
        ),
    )
    if result.overall.cu_heermann_hein is not None:
        print(f"Heermann-Hein Cu, weighted by radius: {result.overall.cu_heermann_hein:.3f}")
    print(f"{'Cu' if result.overall.cu_heermann_hein is None else 'It'} {_VERDICTS[result.overall.verdict]}.")
    if result.overall.ru is None or result.overall.eu is None:
        print("For emitters, --design-flow gives Ru and UR, and --cv gives EU.")
