import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from dripcore.display import Display, Kind
from dripcore.errors import InputError
from dripcore.tables.options import TableOptions
from dripcore.tables.understanding import Understanding
from dripcore.units import split_quantity
from dripwatch.console import (
    JsonOption,
    PlotOption,
    UnitsOption,
    new_app,
    number,
    print_json,
    print_table,
    quantity,
    warn,
    within,
)
from dripwatch.table_options import tell, with_table_options

if TYPE_CHECKING:
    from analytics.methods.sprinkler import RadialProfile

app = new_app("Sprinkler nozzles, overlap and spacing.")

_Profile = Annotated[Path, typer.Argument(help="One sprinkler's radial profile: radius, rate.")]
_Layout = Annotated[Literal["rectangular", "triangular", "line"], typer.Option()]
_Range = Annotated[str, typer.Option("--range", help='First, last and step, as in 6:20:1 or "20:60:5 ft".')]
_Cell = Annotated[str, typer.Option(help="The grid's cell.")]
_MOST_SPACINGS = 500
_NOZZLE_FIGURES: dict[str, tuple[int, Kind, int]] = {"metric": (2, "flow", 0), "us": (3, "main_flow", 2)}


def _lengths(option: str, text: str, separators: str, counts: tuple[int, ...]) -> list[float]:
    """Lengths such as 12x18 or "40x60 ft"; the last unit serves for all, and bare numbers are metres."""
    parts = re.split(separators, text)
    if len(parts) not in counts:
        raise InputError(f'{option}: cannot read "{text}"; see --help')
    return [quantity(option, part, "length", split_quantity(parts[-1])[1] or "m") for part in parts]


def _spacings(text: str) -> list[float]:
    first, last, *given = _lengths("--range", text, ":", (2, 3))
    step = given[0] if given else 0.5
    count = int((last - first) / step + 1e-9) + 1
    if last < first or count > _MOST_SPACINGS:
        raise InputError(f"--range must rise, and hold at most {_MOST_SPACINGS} spacings")
    return [round(first + step * index, 9) for index in range(count)]


def _profiles(path: Path, options: TableOptions) -> tuple[dict[float | None, "RadialProfile"], dict[str, Any]]:
    """By pressure, if the file has that column; and how it was understood."""
    from analytics.methods.sprinkler import RadialProfile
    from dripcore.tables.quantities import PRESSURE, RADIUS, RATE, read_quantities

    understood = Understanding()
    rows, warnings = read_quantities(path, options, [RADIUS, RATE], [PRESSURE], understood)
    told = tell(understood)
    warn(*warnings)
    groups: dict[float | None, list[dict[str, float]]] = {}
    for row in rows:
        groups.setdefault(row.get("pressure"), []).append(row)
    return {
        pressure: RadialProfile([row["radius"] for row in group], [row["rate"] for row in group])
        for pressure, group in groups.items()
    }, told


def _one_profile(path: Path, options: TableOptions) -> tuple["RadialProfile", dict[str, Any]]:
    profiles, told = _profiles(path, options)
    profile, *others = profiles.values()
    if others:
        raise InputError(f"{path}: holds profiles at several pressures; keep one, or use `sprinkler surface`")
    return profile, told


@app.command()
@with_table_options
def nozzle(
    options: TableOptions,
    file: Annotated[Path | None, typer.Argument(help="A table of cases: diameter, pressure, flow.")] = None,
    diameter: Annotated[str | None, typer.Option(help='As in "2.98 mm".')] = None,
    pressure: Annotated[str | None, typer.Option(help='As in "0.2 MPa".')] = None,
    flow: Annotated[str | None, typer.Option(help='As in "0.46 m3/h".')] = None,
    units: UnitsOption = None,
    as_json: JsonOption = False,
) -> None:
    """A nozzle's discharge coefficient."""
    from analytics.methods.sprinkler import discharge_coefficient
    from dripcore.tables.quantities import DIAMETER, FLOW, PRESSURE, read_quantities

    if file and not (diameter or pressure or flow):
        understood = Understanding()
        rows, warnings = read_quantities(file, options, [DIAMETER, PRESSURE, FLOW], understood=understood)
        told = tell(understood)
        cases = [(row["diameter"], row["pressure"], row["flow"]) for row in rows]
    elif diameter and pressure and flow and not file:
        bore, head = quantity("--diameter", diameter, "length"), quantity("--pressure", pressure, "pressure")
        cases, warnings = [(bore, head, quantity("--flow", flow, "flow"))], []
    else:
        raise InputError("give either a table, or --diameter, --pressure and --flow")
    results = [
        {
            "diameter_mm": d * 1000,
            "pressure_m": h,
            "flow_lph": q,
            "discharge_coefficient": discharge_coefficient(d, h, q),
        }
        for d, h, q in cases
    ]
    if any(result["discharge_coefficient"] > 1 for result in results):
        warnings.append("no nozzle has a coefficient above 1; check the units")
    warn(*warnings)
    if as_json:
        print_json({"nozzles": results} | told if file else results[0])
        return
    show = Display(units or "metric")
    bore_decimals, flow_kind, flow_decimals = _NOZZLE_FIGURES[show.system]
    print_table(
        [
            f"diameter {show.unit('diameter')}",
            f"pressure {show.unit('pressure')}",
            f"flow {show.unit(flow_kind)}",
            "coefficient",
        ],
        (
            [
                show.number(d, "diameter", bore_decimals),
                show.number(h, "pressure"),
                show.number(q, flow_kind, flow_decimals),
                number(discharge_coefficient(d, h, q), 3),
            ]
            for d, h, q in cases
        ),
    )


@app.command()
@with_table_options
def overlap(
    options: TableOptions,
    profile: _Profile,
    spacing: Annotated[str, typer.Option(help='Along the row by between rows: 12x18, or "40x60 ft".')],
    layout: _Layout = "rectangular",
    cell: _Cell = "0.5 m",
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """The uniformity of overlapping sprinklers."""
    from analytics.methods import sprinkler, uniformity

    lengths = _lengths("--spacing", spacing, "[xX×*]", (1, 2))
    cell_m = quantity("--cell", cell, "length", "m")
    radial, told = _one_profile(profile, options)
    depths = sprinkler.overlap(radial, lengths[0], lengths[-1], layout, cell_m)
    found = {
        "cu": uniformity.christiansen(depths.rates),
        "du_low_quarter": uniformity.distribution_uniformity(depths.rates),
        "mean_rate": float(depths.rates.mean()),
    }
    if plot:
        from dripwatch import plots

        plots.depth_map(plot, depths, f"{layout.capitalize()}, {spacing}: Cu {number(found['cu'], 3)}")
    if as_json:
        print_json(found | {"x_m": depths.x.tolist(), "y_m": depths.y.tolist(), "rates": depths.rates.tolist()} | told)
    else:
        print_table(["Cu", "DU low quarter", "mean rate"], [[number(value, 3) for value in found.values()]])


def _cu(profile: "RadialProfile", along: float, between: float | None, layout: _Layout, cell: str) -> float:
    from analytics.methods import sprinkler, uniformity

    depths = sprinkler.overlap(profile, along, between, layout, quantity("--cell", cell, "length", "m"))
    return uniformity.christiansen(depths.rates) or 0.0


@app.command()
@with_table_options
def spacing(
    options: TableOptions,
    profile: _Profile,
    spacings: _Range,
    layout: _Layout = "rectangular",
    rows: Annotated[str | None, typer.Option(help="A fixed distance between rows; else the spacing.")] = None,
    target: Annotated[float, typer.Option(help="The least Cu that will do.")] = 0.85,
    cell: _Cell = "0.5 m",
    units: UnitsOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """The most even spacing in a range, and the widest that meets a target."""
    radial, told = _one_profile(profile, options)
    between = quantity("--rows", rows, "length", "m") if rows else None
    within("--target", target, 0, 1)
    cus = {along: _cu(radial, along, between, layout, cell) for along in _spacings(spacings)}
    best = max(cus, key=cus.__getitem__)
    widest = max((along for along, cu in cus.items() if cu >= target), default=None)
    if plot:
        from dripwatch import plots

        plots.spacing_curve(plot, list(cus), list(cus.values()), target)
    if as_json:
        curve = [{"spacing_m": along, "cu": cu} for along, cu in cus.items()]
        print_json({"best_spacing_m": best, "cu": cus[best], "widest_meeting_target_m": widest, "curve": curve} | told)
        return
    show = Display(units or "metric")
    unit = show.unit("length")
    print_table(
        [f"spacing {unit}", "Cu"], ([show.number(along, "length", 2), number(cu, 3)] for along, cu in cus.items())
    )
    even, wide = (f"{show.value(along, 'length'):g} {unit}" if along else "none" for along in (best, widest))
    print(f"Most even: {even}. Widest with Cu {target:g} or more: {wide}.")


@app.command()
@with_table_options
def surface(
    options: TableOptions,
    profiles: Annotated[Path, typer.Argument(help="Profiles at several pressures: pressure, radius, rate.")],
    spacings: _Range,
    layout: _Layout = "rectangular",
    cell: _Cell = "0.5 m",
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit Cu over spacing and pressure."""
    from analytics.methods.sprinkler import fit_surface

    by_pressure, told = _profiles(profiles, options)
    points = [
        (along, pressure, _cu(radial, along, None, layout, cell))
        for pressure, radial in by_pressure.items()
        if pressure is not None
        for along in _spacings(spacings)
    ]
    if not points:
        raise InputError(f'{profiles}: no "pressure" column; the surface needs profiles at several pressures')
    fitted = fit_surface(*zip(*points, strict=True))
    errors = [abs(float(fitted.cu(along, pressure)) - cu) for along, pressure, cu in points]
    quality = {"rmse": (sum(error**2 for error in errors) / len(errors)) ** 0.5, "max_error": max(errors)}
    if plot:
        from dripwatch import plots

        plots.surface(plot, fitted, points)
    if as_json:
        listed = [dict(zip(("spacing_m", "pressure_m", "cu"), point, strict=True)) for point in points]
        print_json({"coefficients": fitted._asdict(), **quality, "points": listed} | told)
        return
    print("Cu = z0 - b / ((1 + exp((c - x)/d)) (1 + exp((e - y)/f))), x spacing and y pressure, in m")
    print_table(["", "value"], ([key, number(value, 4)] for key, value in (fitted._asdict() | quality).items()))
