from tests.support import chaos


def test_one_fault_of_every_kind_loses_and_changes_nothing_that_is_not_announced(tmp_path):
    outcomes = list(chaos.run(tmp_path, chaos.rounds(seed=1, count=len(chaos.FAULTS), faults_a_round=9)))
    assert {kind for outcome in outcomes for kind in outcome.kinds} == set(chaos.FAULTS)
    assert [(outcome.name, outcome.failures) for outcome in outcomes if outcome.failures] == []
