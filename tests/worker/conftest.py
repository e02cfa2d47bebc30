import pytest

from tests.support.farms import make_site
from tests.support.gateways import numbered
from tests.support.histories import deliver, held, week


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """What the week's readings give when nothing goes wrong."""
    site = make_site(tmp_path_factory.mktemp("undisturbed"), names="AB", port="tty")
    deliver(site, numbered(site, week()))
    found = held(site)
    assert (len(found.irrigations), [alert[:2] for alert in found.alerts]) == (14, [("A", "leak")])
    return found
