from pathlib import Path
from typing import Annotated

import typer

from dripwatch.console import new_app

app = new_app()


@app.command()
def analyze(
    site_files: Annotated[list[Path], typer.Argument(metavar="SITE...", help="One or more site files.")],
) -> None:
    """Turn published readings into results and alerts."""
    from dripwatch import process, wiring

    process.serve(site_files, wiring.worker, wiring.worker_failure)
