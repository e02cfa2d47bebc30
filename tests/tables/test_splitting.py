"""However a log is cut up, and whichever reader splits it, the readings and the messages are the same."""

import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dripcore.errors import InputError
from dripcore.readings import Sample
from dripcore.tables import source
from dripcore.tables.log import Log
from dripcore.tables.logs import cells, columnar, evidence, series, spool
from dripcore.tables.options import TableOptions
from tests.support import logs
from tests.support.farms import make_site
from tests.support.logs import SHAPES, open_log

SITE = make_site(names=["A", "B"])
T = 1_782_045_000
ODD = ["", " ", "NaN", "inf", "1e999", "-9999", "1_0", "0x10", "1,5", '"1,5"', '"', '"a\nb"', "9 kPa", "+1", "1.", "٣"]
ODD += ["\n", "\r", "\n\n", "total", "time", "C", "a", "\0", "2026-13-01", "2000-01-01", ";", ' "A"', "1" * 30, "on"]


def samples(rows):
    running = (np.arange(rows) % 40 > 19).astype(float)
    totals = 100 + np.cumsum(running * 7)
    return [
        Sample(T + 60.0 * at, name, 10 * on, 9 * on, total)
        for at, (on, total) in enumerate(zip(running.tolist(), totals.tolist(), strict=True))
        for name in "AB"
    ]


def outcome(folder, text, options, **limits):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in limits.items():
            patch.setattr(
                next(module for module in (cells, series, source, spool) if hasattr(module, name)), name, value
            )
        try:
            log = open_log(folder, SITE, text, **options)
            return list(log.samples()), log.meters, log.warnings, log.understood.to_json()
        except InputError as error:
            assert "log.csv" in str(error) or str(error).startswith("--")
            return str(error)


@st.composite
def mangled(draw):
    shape = draw(st.sampled_from(list(SHAPES)))
    lines = list(shape(samples(45)))
    delimiter = ";" if ";" in lines[0] else ","
    for _ in range(draw(st.integers(0, 4))):
        at = draw(st.integers(0, len(lines) - 1))
        row = lines[at].split(delimiter)
        place = draw(st.integers(0, len(row)))
        row[place : place + draw(st.sampled_from([0, 1, 1, 1, 9]))] = [draw(st.sampled_from(ODD))]
        lines[at] = delimiter.join(row)
    return draw(st.sampled_from(["\n", "\r\n"])).join(lines), SHAPES[shape]


@settings(max_examples=40)
@given(mangled())
def test_a_mangled_log_gives_one_result_or_one_clear_error_from_both_readers(tmp_path, log):
    small = {"_CHUNK": 200, "CHUNK_CHARACTERS": 700, "BLOCK_NUMBERS": 1, "_ROWS_FOR_EACH_KEY": 1}
    careful = outcome(tmp_path, *log, **small)
    assert outcome(tmp_path, *log, COLUMNAR_FROM_CHARACTERS=0, **small) == careful
    whole = outcome(tmp_path, *log)
    assert isinstance(whole, str) if isinstance(careful, str) else whole == careful


def test_a_large_log_is_split_by_the_columnar_reader_and_can_do_without_it(tmp_path, monkeypatch):
    text, splits, split = list(logs.long(samples(1500))), [], columnar.split
    monkeypatch.setattr(columnar, "split", lambda *given: splits.append(split(*given)) or splits[-1])
    with_it = outcome(tmp_path, text, {})
    assert [len(each.lines) for each in splits] == [3000]
    monkeypatch.setitem(sys.modules, "dripcore.tables.logs.columnar", None)
    assert outcome(tmp_path, text, {}) == with_it
    assert with_it[0] == samples(1500)


@pytest.mark.parametrize(
    "shape", [logs.long, logs.wide, logs.newest_first, logs.home_assistant], ids=lambda shape: shape.__name__
)
def test_memory_does_not_grow_with_the_log(tmp_path, monkeypatch, shape):
    for module, name, value in (
        (cells, "CHUNK_CHARACTERS", 8000),
        (cells, "COLUMNAR_FROM_CHARACTERS", 0),
        (spool, "BLOCK_NUMBERS", 4000),
        (spool, "_IN_MEMORY_BYTES", 1),
        (source, "_SAMPLE_ROWS", 20),
        (source, "_START_BYTES", 4000),
        (evidence, "_MOST_ROWS", 200),
    ):
        monkeypatch.setattr(module, name, value)
    peaks = []
    for rows in (400, 2400):
        (tmp_path / "log.csv").write_text("\n".join(shape(samples(rows))), encoding="utf-8")
        log = Log(tmp_path / "log.csv", SITE, TableOptions(**SHAPES[shape]))
        tracemalloc.start()
        count = sum(len(block["A"].times) for block in log.blocks() if "A" in block)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert count == rows
    assert peaks[1] - peaks[0] < 4000 * 5 * 8  # what the added readings would take as bare numbers
