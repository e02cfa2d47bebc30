import json
from pathlib import Path
from typing import Annotated

import typer

from dripcore.display import Display
from dripcore.tables.options import TableOptions
from dripcore.tables.understanding import Understanding
from dripcore.units import from_inside
from dripwatch.console import JsonOption, PlotOption, UnitsOption, new_app, number, print_json, quantity, warn
from dripwatch.table_options import tell, with_table_options

app = new_app()


@app.command()
@with_table_options
def fit_emitter(
    options: TableOptions,
    file: Annotated[Path, typer.Argument(help="Bench readings of one emitter: pressure, flow.")],
    name: Annotated[str, typer.Option(help="The tape's name in the site file.")] = "bench",
    spacing: Annotated[str | None, typer.Option(help='Emitter spacing, as in "0.3 m".')] = None,
    inner_diameter: Annotated[str | None, typer.Option(help='As in "16 mm".')] = None,
    plot: PlotOption = None,
    units: UnitsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit q = k H^x to bench readings, as a tape entry."""
    from analytics.methods.emitter import fit_emitter as fit
    from dripcore.tables.quantities import FLOW, PRESSURE, read_quantities

    understood, display = Understanding(), Display(units or "metric")
    rows, warnings = read_quantities(file, options, [PRESSURE, FLOW], understood=understood)
    told = tell(understood)
    pressures, flows = [row["pressure"] for row in rows], [row["flow"] for row in rows]
    law = fit(pressures, flows)
    x = min(1.0, max(0.0, law.x))
    middle = (min(pressures) * max(pressures)) ** 0.5
    if x != law.x:
        warnings.append(f"the fitted x, {law.x:.3f}, is outside 0 to 1; the tape entry uses {x:g}")
    lines = [f"[tapes.{json.dumps(name, ensure_ascii=False)}]  # R2 = {number(law.r2, 4)}, {len(rows)} readings"]
    if display.is_us:  # k is always for L/h and m
        lines.append(f'rated_flow = "{display.text(law.k * middle**law.x, "flow", 4)}"')
        lines.append(f'rated_pressure = "{display.text(middle, "pressure")}"')
    else:
        lines.append(f"k = {law.k * middle ** (law.x - x):.4g}")
    lines.append(f"x = {x:.4f}")
    unit, examples = ("in", ("12 in", "5/8 in")) if display.is_us else ("m", ("0.30 m", "16 mm"))
    for key, text, example in zip(("spacing", "inner_diameter"), (spacing, inner_diameter), examples, strict=True):
        metres = quantity(f"--{key.replace('_', '-')}", text, "length") if text else None
        lines.append(
            f'{key} = "{from_inside(metres, unit, "length"):g} {unit}"'
            if metres
            else f'# {key} = "{example}"  # fill in your own'
        )
    warn(*warnings)
    if plot:
        from dripwatch import plots

        plots.emitter_law(plot, law, pressures, flows)
    if as_json:
        print_json(law._asdict() | {"tape": "\n".join(lines), "warnings": warnings} | told)
    else:
        print("\n".join(lines))
