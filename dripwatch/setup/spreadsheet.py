"""Laterals from a spreadsheet, as changes to a site file."""

import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Any

from dripcore import units
from dripcore.errors import InputError, suggestion
from dripcore.site.toml_file import tables_of
from dripcore.site.values import check_name
from dripcore.tables import numbers
from dripcore.tables.columns import LATERAL
from dripcore.tables.headers import Column
from dripcore.tables.options import TableOptions
from dripcore.tables.table import Field, Table, cell
from dripwatch.setup.editing import Edit

# Each is named as the key that it fills, but for `lateral` and `slope`.
_COLUMNS = (
    replace(LATERAL, aliases=f"{LATERAL.aliases}, name, id, 名称, 编号"),
    Column("zone", "block, valve, zone name, 轮灌区, 轮灌组, 灌区, 分区, 小区"),
    Column("tape", "tape type, tape name, product, 型号, 滴灌带型号"),
    Column("length", "run length, row length, lateral length, len, 长度, 毛管长度, 铺设长度", ("length",)),
    Column("fall", "drop, elevation drop, 落差, 高差", ("length",)),
    Column("slope", "slope pct, slope percent, grade, gradient, 坡度, 坡降", ("length",)),
    Column("emitters", "emitter count, number of emitters, drippers, 滴头数, 滴头个数"),
    Column("installed", "year, year installed, install year, 安装年份, 铺设年份"),
    Column("submain_distance", "distance, 支管距离", ("length",)),
    Column("burial_factor"),
    Column("head", "head gauge, start gauge, 首端压力表"),
    Column("tail", "tail gauge, end gauge, 末端压力表"),
    Column("meter", "water meter, 水表"),
)
_MOST_LATERALS = 20_000


def read_laterals(path: Path, document: dict[str, Any], options: TableOptions) -> tuple[list[Edit], list[str]]:
    """The changes, and warnings. A lateral that the site has keeps each key whose cell is blank."""
    known = {section: tables_of(document, section) for section in ("laterals", "zones", "tapes")}
    known["zones"] = {str(line.get("zone", "main")): {} for line in known["laterals"].values()} | known["zones"]
    table = Table(path, _COLUMNS, options, [name for names in known.values() for name in names])
    names = table.require("lateral")
    fields = [field for column in _COLUMNS[1:] if (field := table.field(column.name))]
    lines: dict[str, int] = {}
    edits = []
    for line, cells in table.rows(known["laterals"]):
        with table.reading(line):
            name = _name(cell(cells, names), known["laterals"])
            if not name:
                raise InputError("the lateral's name is blank")
            check_name(name)
            if lines.setdefault(_folded(name), line) != line:
                raise InputError(f'"{name}" is also on line {lines[_folded(name)]}')
            keys = _row(table, cells, fields, known)
            keys |= _still_needed(known["laterals"].get(name, {}) | keys, known)
            edits += [Edit(("laterals", name), {}), *(Edit(("laterals", name, k), v) for k, v in keys.items())]
        if len(lines) > _MOST_LATERALS:
            raise InputError(f"{path}: over {_MOST_LATERALS:,} laterals; list only those that are monitored")
    table.finish(sum(len(edit.path) == 2 for edit in edits))
    read = {names.index, *(field.index for field in fields)}
    unread = [f'"{text.strip()}"' for index, text in enumerate(table.header) if text.strip() and index not in read]
    return edits, table.warnings + ([f"{path}: not read: {', '.join(unread[:10])}"] if unread else [])


def _name(text: str, known: dict[str, Any]) -> str:
    """The site's own spelling, if it has one."""
    text = text.removesuffix(".0") if text.removesuffix(".0").isdecimal() else text  # a spreadsheet makes 3 into 3.0
    return text if text in known else next((name for name in known if _folded(name) == _folded(text)), text)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _row(table: Table, cells: list[str], fields: list[Field], known: dict[str, dict[str, Any]]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for field in fields:
        key, text = field.column.name, cell(cells, field)
        if numbers.is_missing(text):
            continue
        if key in ("zone", "tape"):
            keys[key] = check_name(_name(text, known[f"{key}s"]))
            if key == "zone":  # so that later rows take this spelling
                known["zones"].setdefault(keys[key], {})
        elif key in ("head", "tail", "meter"):
            keys[key] = text
        elif field.column.dimensions:
            if key == "slope" and "fall" in keys:
                raise InputError("give a fall or a slope, not both")
            keys["fall" if key == "slope" else key] = _quantity(table, cells, field)
        else:
            number = table.number(text)
            keys[key] = int(number) if number is not None and number.is_integer() else number
    return keys


def _quantity(table: Table, cells: list[str], field: Field) -> str:
    """In the unit that the sheet uses, so that the user knows the figure again."""
    value, own_unit = numbers.parse_number(cell(cells, field), table.marks) or (0.0, "")
    in_percent = any(sign in field.header.casefold() for sign in ("%", "％", "pct", "percent"))
    unit = own_unit or field.unit or ("%" if in_percent else "")
    if unit == "%" and field.column.name in ("fall", "slope"):
        return f"{value:.10g} %"
    if field.column.name == "slope":
        raise InputError(f'{field.header}: give the slope in percent, under a header such as "slope (%)"')
    metres = table.quantity(cells, field) or 0.0
    return f"{value:.10g} {unit.lower()}" if units.is_unit(unit, "length") else f"{metres:.10g} m"


def _still_needed(lateral: dict[str, Any], known: dict[str, dict[str, Any]]) -> dict[str, str]:
    """A site's only tape goes without saying."""
    whole, tapes = known["zones"].get(str(lateral.get("zone", "main")), {}) | lateral, known["tapes"]
    if "length" not in whole:
        raise InputError("no length, here or in its zone")
    if "tape" not in whole and len(tapes) != 1:
        raise InputError("no tape, here or in its zone")
    if "tape" in whole and (tape := str(whole["tape"])) not in tapes:
        raise InputError(f'the site has no tape "{tape}"{suggestion(tape, tapes) or "; describe it first"}')
    return {} if "tape" in whole else {"tape": next(iter(tapes))}
