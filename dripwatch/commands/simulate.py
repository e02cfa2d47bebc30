import math
from pathlib import Path
from typing import Annotated

import typer

from dripwatch.console import JsonOption, SiteArgument, new_app, print_json, quantity

app = new_app()

_DAILY = '[[irrigations]]\nat = "6 h"\nevery = "1 d"\nat_once = {}'
_TURNS_A_DAY = 12


@app.command()
def simulate(
    site_file: SiteArgument,
    scenario: Annotated[Path | None, typer.Option(help="Irrigations and faults; left out, all is healthy.")] = None,
    seed: Annotated[int | None, typer.Option(help="Use this seed, not the scenario's.")] = None,
    log: Annotated[Path | None, typer.Option(help="Write a logger file, as fast as possible, and stop.")] = None,
    duration: Annotated[str, typer.Option(help="The log's length.")] = "10 d",
    interval: Annotated[str, typer.Option(help="The time between the log's readings.")] = "10 s",
    with_rest: Annotated[bool, typer.Option("--with-rest", help="Log the hours between irrigations too.")] = False,
    reply_delay: Annotated[str | None, typer.Option(help="Pace bytes as a wire does, with this delay.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Stand in for a site's hardware, or write a season's log."""
    from dripcore.site import load_site
    from dripwatch.process import until_stopped
    from simulators import Farm, Simulator, load_scenario, parse_scenario
    from simulators.serving import ALWAYS_ON

    site = load_site(site_file)
    daily = _DAILY.format(max(1, math.ceil(len(site.zones) / _TURNS_A_DAY)))
    plan = load_scenario(scenario) if scenario else parse_scenario(daily if log else ALWAYS_ON)
    if seed is not None:
        plan = plan.model_copy(update={"seed": seed})
    if log:
        seconds, step = quantity("--duration", duration, "time"), quantity("--interval", interval, "time")
        rows = Farm(site, plan).write_log(log, seconds, step, skip_rest=not with_rest)
        if as_json:
            print_json({"log": str(log), "rows": rows})
        else:
            print(f"Wrote {rows} simulated rows to {log}")
        return
    delay = quantity("--reply-delay", reply_delay, "time") if reply_delay else None
    with until_stopped() as signals, Simulator(site_file, plan, reply_delay_s=delay) as simulator:
        if as_json:
            print_json({"site_file": str(simulator.site_file), "ports": simulator.ports})
        else:
            for bus, port in simulator.ports.items():
                print(f"Simulating bus {bus} on {port}")
            print(f"Try: dripwatch read {simulator.site_file}    (Ctrl-C stops the simulator)", flush=True)
        signals.stop.wait()
