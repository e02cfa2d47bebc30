import json
from typing import TYPE_CHECKING, Annotated

import typer

from dripwatch.console import (
    JsonOption,
    SiteArgument,
    new_app,
    open_records,
    print_alert,
    print_json,
    quantity,
)

if TYPE_CHECKING:
    from analytics.store.records import Records

app = new_app()


@app.command()
def alerts(
    site_file: SiteArgument,
    everything: Annotated[bool, typer.Option("--all", help="Cleared alerts too.")] = False,
    follow: Annotated[bool, typer.Option("--follow", help="Print each change; with --json, one on a line.")] = False,
    ack: Annotated[str | None, typer.Option(metavar="ID", help="Acknowledge an alert.")] = None,
    snooze: Annotated[str | None, typer.Option(metavar="ID", help="Silence an alert for a while.")] = None,
    duration: Annotated[str, typer.Option("--for", help="How long a snooze lasts.")] = "1 d",
    as_json: JsonOption = False,
) -> None:
    """List, follow, acknowledge or snooze alerts."""
    from analytics.results import to_json

    with open_records(site_file, create=True) as records:
        if follow:
            _follow(records, as_json)
            return
        if ack or snooze:
            from dripwatch import actions

            found = [actions.acknowledge(records, ack)] if ack else []
            found += [actions.snooze(records, snooze, quantity("--for", duration, "time"))] if snooze else []
        else:
            found = records.alerts("all" if everything else "open")[::-1]
        if as_json:
            print_json({"alerts": to_json(found, records.site.tzinfo)})
            return
        for alert in found:
            print_alert(alert, records.site.tzinfo, records.site.display)
        if not found:
            print("No alerts." if everything else "No open alerts.")


def _follow(records: "Records", as_json: bool) -> None:
    from analytics.results import to_json
    from analytics.store.records import AlertFeed
    from dripwatch.process import until_stopped

    feed = AlertFeed(records)
    with until_stopped() as signals:
        while True:
            for alert in feed.changes():
                if as_json:
                    print(json.dumps(to_json(alert, records.site.tzinfo)), flush=True)
                else:
                    print_alert(alert, records.site.tzinfo, records.site.display)
            if signals.stop.wait(0.5):
                return
