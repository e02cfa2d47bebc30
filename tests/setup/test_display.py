from datetime import UTC

import pytest

from analytics.results import Alert
from analytics.wording import word
from dripcore.display import Display
from dripcore.errors import SiteError
from dripcore.site import parse_site
from dripwatch.console import print_alert


@pytest.mark.parametrize("choice", ['units = "us"', 'dashboard.units = "us"', 'units = "us"\ndashboard.units = "us"'])
def test_units_are_chosen_once_in_either_place(choice):
    site = parse_site(f'name = "x"\n{choice}')
    assert (site.units, site.dashboard.units, site.display.text(7.0307, "pressure")) == ("us", "us", "10.00 psi")


def test_two_different_choices_are_a_mistake():
    with pytest.raises(SiteError, match="choose once"):
        parse_site('name = "x"\nunits = "us"\ndashboard.units = "metric"')


def test_quantities_in_each_system():
    metric, us = Display(), Display("us")
    assert (metric.text(22712.47, "main_flow"), us.text(22712.47, "main_flow")) == ("22.71 m3/h", "100.0 gpm")
    assert (us.header("length", "length"), us.number(30.48, "length"), us.text(None, "flow")) == (
        "length (ft)",
        "100",
        "-",
    )
    assert us.reading(100.0, "temperature", "degC") == (pytest.approx(212), "degF")
    assert us.reading(3.6, None, "V") == metric.reading(3.6, None, "V") == (3.6, "V")


def test_an_alert_is_printed_with_its_place_and_in_the_chosen_units(capsys):
    alert = Alert(
        id="1", lateral=None, station="well", suspects=["z1", "z2"], kind="leak", severity="warning",
        raised_at=0, updated_at=0, message="", advice="", position_m=30.48, position_range_m=(20.0, 40.0),
    )  # fmt: skip
    alert.message, alert.advice = word(alert)
    print_alert(alert, UTC, Display("us"))
    printed = capsys.readouterr().out
    assert "station well; it may be in zone z1 or z2" in printed
    assert "100 ft" in printed
