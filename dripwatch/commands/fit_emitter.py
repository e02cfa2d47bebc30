import json
from pathlib import Path
from typing import Annotated

import typer

from dripcore.tables.options import TableOptions
from dripwatch.console import JsonOption, PlotOption, new_app, number, print_json, quantity, warn
from dripwatch.table_options import with_table_options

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
    as_json: JsonOption = False,
) -> None:
    """Fit q = k H^x to bench readings, as a tape entry."""
    from analytics.methods.emitter import fit_emitter as fit
    from dripcore.tables.quantities import FLOW, PRESSURE, read_quantities

    rows, warnings = read_quantities(file, options, [PRESSURE, FLOW])
    pressures, flows = [row["pressure"] for row in rows], [row["flow"] for row in rows]
    law = fit(pressures, flows)
    x = min(1.0, max(0.0, law.x))
    middle = (min(pressures) * max(pressures)) ** 0.5
    if x != law.x:
        warnings.append(f"the fitted x, {law.x:.3f}, is outside 0 to 1; the tape entry uses {x:g}")
    lines = [f"[tapes.{json.dumps(name, ensure_ascii=False)}]  # R2 = {number(law.r2, 4)}, {len(rows)} readings"]
    lines += [f"k = {law.k * middle ** (law.x - x):.4g}", f"x = {x:.4f}"]
    for key, text, example in (("spacing", spacing, "0.30 m"), ("inner_diameter", inner_diameter, "16 mm")):
        metres = quantity(f"--{key.replace('_', '-')}", text, "length") if text else None
        lines.append(f'{key} = "{metres:g} m"' if metres else f'# {key} = "{example}"  # fill in your own')
    warn(*warnings)
    if plot:
        from dripwatch import plots

        plots.emitter_law(plot, law, pressures, flows)
    if as_json:
        print_json(law._asdict() | {"tape": "\n".join(lines), "warnings": warnings})
    else:
        print("\n".join(lines))
