from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dripcore.database import InUseError
from dripcore.errors import InputError, suggestion
from dripwatch.console import JsonOption, SiteArgument, new_app, open_records, print_json, printable

if TYPE_CHECKING:
    from analytics.store.records import Records
    from analytics.worker.commands import Rename

app = new_app()

_SUBJECTS = ("laterals", "zones", "stations")
_ROLES = ("head", "tail", "meter", "valve", "before_filter", "after_filter")
_RUNNING_WORKER_ANSWERS_S = 5.0


@app.command()
def rename(
    site_file: SiteArgument,
    old: Annotated[str, typer.Argument(help="A device, lateral, zone or station.")],
    new: str,
    device: Annotated[bool, typer.Option("--device", help="The device, where something else has its name.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Rename something with its history, and in the site file if that is not done yet."""
    from analytics.store import packing
    from analytics.worker import renaming
    from analytics.worker.offline import StillWaitingError, in_place_of_worker, submit

    with open_records(site_file, create=True) as records:
        command = _understood(records, old, new, device)
        edits_file = not renaming.is_in_site_file(records.site, command)
        if edits_file:
            with suppress(InUseError), in_place_of_worker(records.site):
                pass  # so that the history is up to date under the old name
            _rename_in_file(site_file, command)
    with open_records(site_file) as records:
        packing.pack_all(records.db)
        try:
            submit(records, command, _RUNNING_WORKER_ANSWERS_S)
            is_done = True
        except StillWaitingError:
            is_done = False
    if as_json:
        print_json({"old": old, "new": new, "site_file_changed": edits_file, "history_renamed": is_done})
        return
    if edits_file:
        print(printable(f'"{old}" is "{new}" in {site_file}. If the gateway has its own copy, change that too.'))
    print("Its history is renamed." if is_done else "Reload the running worker, and it will rename the history.")


def _understood(records: "Records", old: str, new: str, device: bool) -> "Rename":
    from analytics.worker import renaming
    from analytics.worker.commands import Rename

    site = records.site
    subjects = {*site.subjects(), *site.laterals_by_zone()}
    past_subjects, past_devices = renaming.names_in_history(records.db)
    went_as_device = new in site.devices and new not in subjects and old in past_devices - set(site.devices)
    is_device = device or went_as_device or old not in subjects | past_subjects
    present, past = (set(site.devices), past_devices) if is_device else (subjects, past_subjects)
    # A gateway's queue may hold a name that has yet to reach the history.
    if old not in present | past and not (device and new in present):
        known = {*subjects, *past_subjects, *site.devices, *past_devices}
        raise InputError(f'nothing is or was named "{old}"{suggestion(old, known)}')
    if old in present and new in present:
        raise InputError(f'"{new}" is the name of another already')
    if old not in present and new not in present:
        raise InputError(f'the site file has neither "{old}" nor "{new}"{suggestion(new, present)}')
    if not is_device and renaming.ran_side_by_side(records.db, old, new):
        raise InputError(f'"{new}" has a history of its own from the time of "{old}"; choose another name')
    return Rename(old, new, is_device)


def _rename_in_file(path: Path, command: "Rename") -> None:
    from analytics.worker.renaming import is_in_site_file
    from dripcore.site import parse_site
    from dripcore.site.toml_file import parse_toml, read_text
    from dripwatch.setup import editing, saving

    text = read_text(path)
    changed = editing.rewritten(text, _renamed(parse_toml(text, str(path)), command))
    if not is_in_site_file(parse_site(changed, path.parent), command):
        raise InputError(f'"{command.old}" is not written in {path} itself; rename it where it is, and run this again')
    saving.replace(path, changed)


def _renamed(document: dict[str, Any], command: "Rename") -> dict[str, Any]:
    old, new = command.old, command.new
    for section in ("devices",) if command.is_device else _SUBJECTS:
        if old in document.get(section, {}):
            document[section] = {new if name == old else name: table for name, table in document[section].items()}
    tables = (table for section in _SUBJECTS for table in document.get(section, {}).values())
    for table in (table for table in tables if isinstance(table, dict)):
        for key, value in table.items():
            if command.is_device and key in _ROLES and str(value).rpartition(".")[0] == old:
                table[key] = f"{new}.{value.rpartition('.')[2]}"
            elif not command.is_device and key in ("zone", "station") and value == old:
                table[key] = new
    return document
