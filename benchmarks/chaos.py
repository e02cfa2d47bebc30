"""1,000 seeded faults, five to a round. Arguments: a seed, a count, and the names of rounds to run alone."""

import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from benchmarks.common import scratch
from tests.support import chaos

_SIDE_BY_SIDE = 3  # most of a round is waiting


def _run(folder, chosen):
    outcomes = []
    for outcome in chaos.run(folder, chosen):
        outcomes.append(outcome)
        if outcome.failures:
            print(f"{outcome.name} ({', '.join(outcome.kinds)}): {'; '.join(outcome.failures)}", flush=True)
            kept = tempfile.mkdtemp(prefix=f"dripwatch-chaos-{outcome.name}-")
            print(f"  its files: {shutil.copytree(folder / outcome.name, kept, dirs_exist_ok=True)}", flush=True)
    return outcomes


def _report(outcomes):
    counts = Counter(kind for outcome in outcomes for kind in outcome.kinds)
    print(f"{'Fault':34}{'struck':>7}   in rounds that were: {'the same':>8}{'announced':>11}{'failed':>8}")
    for kind in chaos.FAULTS:
        verdicts = Counter(_verdict(outcome) for outcome in outcomes if kind in outcome.kinds)
        print(f"{kind:34}{counts[kind]:7}{verdicts['same']:32}{verdicts['announced']:11}{verdicts['failed']:8}")
    verdicts = Counter(map(_verdict, outcomes))
    print(f"{'All':34}{counts.total():7}{verdicts['same']:32}{verdicts['announced']:11}{verdicts['failed']:8}")
    lossy = [outcome.lost for outcome in outcomes if outcome.lost]
    print(f"Cycles: {sum(each.cycles for each in outcomes):,}; {sum(lossy):,} destroyed, in {len(lossy)} rounds")
    alerts = [each for each in outcomes if any(text.startswith("alerts") for text in each.differences)]
    print(f"Rounds whose alerts differed: {len(alerts)}")
    for each in alerts:
        print(f"  {each.name} ({', '.join(each.kinds)}): {each.differences[0]}")


def _verdict(outcome):
    return "failed" if outcome.failures else "announced" if outcome.differences or outcome.lost else "same"


if __name__ == "__main__":
    seed, count = (int(text) for text in (*sys.argv[1:3], *("2026", "1000")[len(sys.argv[1:3]) :]))
    chosen = [each for each in chaos.rounds(seed, count, 5) if each[0] in sys.argv[3:] or not sys.argv[3:]]
    with scratch() as folder, ThreadPoolExecutor() as pool:
        shares = [(folder / str(n), chosen[n::_SIDE_BY_SIDE]) for n in range(min(len(chosen), _SIDE_BY_SIDE))]
        outcomes = [outcome for done in pool.map(lambda share: _run(*share), shares) for outcome in done]
    _report(outcomes)
    sys.exit(any(outcome.failures for outcome in outcomes))
