from tests.support import chaos


def test_kills_and_outages_lose_nothing_repeat_nothing_and_change_no_alert(tmp_path):
    outcome = chaos.run(tmp_path, seed=1, count=16)
    assert set(outcome.disturbances) == set(chaos.KINDS)
    assert outcome.failures() == []
