"""Zones, short years, and clocks that slip."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from dripcore.errors import InputError
from dripcore.tables.dates import TimeParser
from tests.support.farms import make_site
from tests.support.logs import open_log, stamp

SITE = make_site(names=["A", "B"])
NOON = datetime(2026, 6, 21, 12, 30, tzinfo=UTC).timestamp()
Y2K = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
DAY = 86400


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        ("2026-06-21 14:30:00 CEST", "UTC"),
        ("2026-06-21 07:30 CDT", "America/Chicago"),
        ("2026-06-21 20:30 CST", "Asia/Shanghai"),
        ("6/21/2026 5:30 AM PDT", "UTC"),
        ("2026-06-21 14:30:00 Europe/Madrid", "UTC"),
        ("2026-06-21T14:30:00+02:00[Europe/Madrid]", "UTC"),
        ("2026-06-21 14:30:00 +0200 CEST", "UTC"),
        ("Sun Jun 21 14:30:00 CEST 2026", "UTC"),
        ("Sun Jun 21 2026 14:30:00 GMT+0200 (Central European Summer Time)", "UTC"),
        ("June 21, 2026 at 1:30 PM BST", "Europe/London"),
    ],
)
def test_zone_names(text, zone):
    assert TimeParser(ZoneInfo(zone), None, list).parse(text) == NOON


def test_a_name_that_several_zones_share_is_not_guessed():
    with pytest.raises(InputError, match=r"several time zones.*--timezone"):
        TimeParser(ZoneInfo("Europe/Madrid"), None, list).parse("2026-06-21 14:30 IST")


@pytest.mark.parametrize("days", [2, 12])
@pytest.mark.parametrize("form", ["%y/%m/%d", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%y.%m.%d", "%d-%b-%y", "%y-%b-%d"])
def test_a_two_digit_year_in_any_place(form, days):
    cells = [stamp(NOON + day * DAY, f"{form} %H:%M") for day in range(days)]
    parser = TimeParser(UTC, None, lambda: cells)
    assert [parser.parse(cell) for cell in cells] == [NOON + day * DAY for day in range(days)]


def test_one_day_that_is_likelier_with_its_year_first_is_not_guessed():
    with pytest.raises(InputError, match="--date-order dmy or --date-order ymd"):
        TimeParser(UTC, None, lambda: ["26/06/13"]).parse("26/06/13")


def read(tmp_path, times, totals=None, **options):
    totals = totals or range(100, 100 + len(times))
    rows = [f"{stamp(time)},{name},{total}" for time, total in zip(times, totals, strict=True) for name in "AB"]
    log = open_log(tmp_path, SITE, ["time,lateral,meter (L)", *rows], **options)
    return [(sample.time, sample.meter) for sample in log.samples() if sample.lateral == "A"], log.warnings


TRUE = [NOON + 300 * step for step in range(60)]


def slipped(start, stop, by):
    return [time + by * (start <= at < stop) for at, time in enumerate(TRUE)]


@pytest.mark.parametrize(
    "times",
    [
        slipped(20, 40, Y2K - TRUE[20]),
        slipped(20, 60, Y2K - TRUE[20]),
        slipped(0, 20, Y2K - TRUE[0]),
        slipped(20, 40, -TRUE[20]),
        slipped(20, 21, -20 * 365 * DAY),
        slipped(20, 40, 1024 * 7 * DAY),
        slipped(50, 60, 100 * 365 * DAY),
        slipped(20, 60, -3600),
        slipped(20, 40, -40 * DAY),
        TRUE[:20] + [Y2K + 300 * (step % 20) for step in range(40)],
    ],
    ids=["lost", "never set", "not yet set", "1970", "one row", "ahead", "ends ahead", "an hour", "weeks", "twice"],
)
def test_a_clock_that_slipped_is_put_right_aloud(tmp_path, times):
    readings, warnings = read(tmp_path, times)
    assert readings == list(zip(TRUE, range(100, 160), strict=True))
    assert "the logger's clock jumps" in warnings[-1]


@pytest.mark.parametrize(
    "order",
    [[*range(30, 60), *range(30)], [*range(40), *range(25, 60)], [*range(10), *range(11, 20), 10, *range(20, 60)]],
    ids=["joined backwards", "overlapping", "one late"],
)
def test_rows_that_are_only_out_of_order_keep_their_times(tmp_path, order):
    readings, warnings = read(tmp_path, [TRUE[at] for at in order], [100 + at for at in order])
    assert readings == list(zip(TRUE, range(100, 160), strict=True))
    assert not [warning for warning in warnings if "line" in warning]


def test_with_no_total_to_go_by_a_span_that_comes_twice_is_told(tmp_path):
    rows = [f"{time},{at % 7}" for at, time in enumerate(slipped(30, 60, -3650))]
    log = open_log(tmp_path, SITE, ["time,flow (L/h)", *rows], "A")
    assert len(list(log.samples())) == 60
    assert "line 32: the time goes back" in log.warnings[-1]


def test_a_late_row_does_not_end_a_slip(tmp_path):
    order, times = [*range(40), 41, 42, 40, *range(43, 60)], slipped(20, 60, Y2K + 30 * DAY - TRUE[20])
    readings, _ = read(tmp_path, [times[at] for at in order], [100 + at for at in order])
    assert readings == list(zip(TRUE, range(100, 160), strict=True))


def test_an_earlier_season_on_a_higher_meter_could_be_either(tmp_path):
    times, totals = slipped(30, 60, -100 * DAY), [*range(100, 130), *range(9000, 9030)]
    with pytest.raises(InputError, match=r"line 62: the time goes back.*--backward-times shift"):
        read(tmp_path, times, totals)
    assert read(tmp_path, times, totals, backward_times="sort")[0][0] == (times[30], 9000)
    assert read(tmp_path, times, totals, backward_times="shift")[0][30] == (TRUE[30], 9000)


@pytest.mark.parametrize("arrange", [list, lambda times: times[::-1], lambda times: sorted(times * 2)])
def test_the_repeated_hour_in_any_arrangement(tmp_path, arrange):
    berlin = ZoneInfo("Europe/Berlin")
    times = [datetime(2026, 10, 24, 23, tzinfo=UTC).timestamp() + 900 * step for step in range(16)]
    rows = [f"{stamp(time, '%Y-%m-%d %H:%M', berlin)},{time}" for time in arrange(times)]
    log = open_log(tmp_path, SITE, ["time,meter (L)", *rows], "A", timezone="Europe/Berlin")
    assert [(sample.time, sample.meter) for sample in log.samples()] == list(zip(times, times, strict=True))
