import os
import subprocess
import sys
from collections import Counter

import pytest

from cordee.locking import fencing_tokens, owner, roster
from cordee.locking.contender import Contender
from cordee.locking.messages import Advice
from cordee.locking.owner import Owner
from cordee.locking.ricart_agrawala import RicartAgrawala
from cordee.locking.suzuki_kasami import SuzukiKasami, SuzukiKasamiOwnerRole
from cordee.testing import Violation, run_schedule
from cordee.testing.search import FAULTS, search
from tests.locking.simulated import ALGORITHMS

RA, SK = ALGORITHMS


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_fault_schedules_keep_every_promise(algorithm):
    struck = Counter()
    for seed in range(1000):
        struck += run_schedule(algorithm, seed).faults
    assert len(struck) == 12 and min(struck.values()) > 20


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_with_no_faults_the_owner_never_refuses(algorithm):
    kinds = Counter()
    for seed in range(300):
        kinds.update(event.kind for event in run_schedule(algorithm, seed, faults=False).history)
    assert kinds["enter"] > 2000 and kinds["refusal"] == 0


def test_tokens_rise_when_blocks_run_out_under_faults(monkeypatch):
    monkeypatch.setattr(fencing_tokens, "BLOCK", 2)
    assert all(run_schedule(RA, seed).history for seed in range(200))


def _without_quarantine(self, out, config, stored, floor, started, start=Owner.__init__):
    start(self, out, config, stored, floor, started)
    self._closed_until = started


def _forgets_occupancy(self, entry, now, remove=Owner._remove):
    remove(self, entry, now)
    self._tokens.occupancy = None


def _never_stops(self, now):
    self._grant, self._freed = None, now


def _forgets_tokens(self, stored, lease, floor, start=fencing_tokens.FencingTokens.__init__):
    start(self, stored._replace(ceiling=0), lease, 0)


def _counts_from_arrival(self, lease, until, now, take=Contender._on_lease):
    take(self, lease, now + self._lease_time, now)


NO_FENCE = (Owner, "accepts", lambda self, token, now: True)
NO_DEFERRAL = {
    RA: (RicartAgrawala, "_defers", lambda self, peer, theirs: False),
    SK: (SuzukiKasami, "_defers", lambda self: False),
}
BREAKAGES = {
    "no fence, RA": (RA, True, NO_FENCE, "stale use"),
    "no fence, SK": (SK, True, NO_FENCE, "stale use"),
    "no deferral, RA": (RA, False, NO_DEFERRAL[RA], "refusal"),
    "no deferral, SK": (SK, False, NO_DEFERRAL[SK], "refusal"),
    "short margin": (RA, True, (roster, "MARGIN", 0.9), "two holders"),
    "late lease": (RA, True, (Contender, "_on_lease", _counts_from_arrival), "two holders|falling"),
    "no quarantine": (RA, True, (Owner, "__init__", _without_quarantine), "two holders"),
    "no stop": (RA, True, (Owner, "_end_grant", _never_stops), "no stop"),
    "zone freed": (RA, True, (Owner, "_remove", _forgets_occupancy), "occupied zone"),
    "no reserve": (
        RA,
        True,
        (fencing_tokens.FencingTokens, "__init__", _forgets_tokens),
        "falling token",
    ),
    "no repeat": (RA, True, (owner, "BEATS_PER_LEASE", 1e-9), "starvation"),
    "no regeneration": (
        SK,
        True,
        (SuzukiKasamiOwnerRole, "advise", lambda *_: Advice()),
        "starvation",
    ),
}


@pytest.mark.parametrize(
    ("algorithm", "faults", "breakage", "finding"), BREAKAGES.values(), ids=BREAKAGES
)
def test_a_broken_rule_is_found_and_its_seed_replays(
    monkeypatch, algorithm, faults, breakage, finding
):
    monkeypatch.setattr(*breakage)
    with pytest.raises(Violation, match=finding) as first:
        for seed in range(2000):
            run_schedule(algorithm, seed, faults=faults)
    with pytest.raises(Violation, match=f"seed {seed}:") as again:
        run_schedule(algorithm, seed, faults=faults)
    assert first.value.history == again.value.history != []


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_seed_replays_in_another_process(algorithm):
    def replay(hash_seed):
        command = [sys.executable, "-m", "cordee.testing", "replay", algorithm, "7"]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output(command, env=environment, text=True, timeout=60)

    history = replay("1")
    assert history == replay("2") and history.count("enter") > 3


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("zone", [False, True])
def test_every_state_with_one_crash_or_one_lost_message_is_good(algorithm, zone):
    model = {"zone": zone, "entries": (0, 1, 1) if zone else (0, 2, 1)}
    faultless = search(algorithm, faults=[], **model)
    assert search(algorithm, faults=["loss", "crash"], **model).states > faultless.states > 100


@pytest.mark.parametrize("fault", sorted(set(FAULTS) - {"loss", "crash", "pause"}))
def test_every_state_with_one_other_fault_is_good(fault):
    assert search(SK, faults=[fault], entries=(0, 1, 1)).endings > 10


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("finding", ["stale use", "refusal"])
def test_the_search_finds_a_broken_rule_and_shows_the_way_there(monkeypatch, algorithm, finding):
    monkeypatch.setattr(*(NO_FENCE if finding == "stale use" else NO_DEFERRAL[algorithm]))
    with pytest.raises(Violation, match=f"(?s){finding}.* a ask"):
        search(algorithm, faults=[])


@pytest.mark.parametrize(
    ("breakage", "fault"),
    [("no quarantine", "restart"), ("short margin", "partition"), ("no repeat", "loss")],
)
def test_the_search_finds_what_only_a_fault_brings_out(monkeypatch, breakage, fault):
    algorithm, _, patch, finding = BREAKAGES[breakage]
    monkeypatch.setattr(*patch)
    assert search(algorithm, faults=[]).endings
    with pytest.raises(Violation, match=finding):
        search(algorithm, faults=[fault])
