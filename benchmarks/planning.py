"""Cordee's planning beside plain LAMA, on the same generated missions.

python -m benchmarks.planning [--robots 3 10 50 100] [--seeds 3] [--limit 300]

Plain LAMA is Fast Downward's ``lama-first`` on the mission's PDDL with every choice left open.
Cordee's time is that of the whole chain: bids, allocation, LAMA, ordering and scores. Both plans
get the same scheduler for their makespan, and both are checked by unified-planning's validator.
"""

import argparse
import math
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cordee
from cordee.fleet import PlanningSettings
from cordee.planning.candidates.partial_order import decode_plan
from cordee.planning.candidates.scoring import score
from cordee.planning.client.mission_file import mission_from
from cordee.planning.execution import bidding
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.mission.capability import spec_of
from cordee.planning.mission.plan import Candidate, Pddl
from cordee.planning.mission.problem import Brief, Problem, Robot
from cordee.planning.org.owl.reader import load_model
from cordee.planning.pddl import solver
from cordee.planning.pddl.encoder import Encoder
from cordee.planning.pipeline import make_choice
from cordee.planning.site.map import Item, Place, SiteMap
from cordee.planning.site.position import Position
from cordee.robots.capabilities.builtin import BUILT_IN
from tests.validation import is_valid

MODEL = Path(cordee.__file__).parent / "examples" / "reconfigure" / "model.ttl"
# Places and goals, by the number of robots.
SIZES = {3: (10, 5), 10: (20, 15), 50: (40, 50), 100: (60, 100)}
CAPABILITIES = {each.name: each() for each in BUILT_IN}
_COSTS = r"\(= \([^()]*\) \d+\)|\(increase \(total-cost\) (\([^()]*\)|\d+)\)|\(:metric.*"
_COSTS += r"|:action-costs|\(:functions[^:]*number\)"


class Result(NamedTuple):
    """One planner's run: its wall and processor seconds, and its plan if it found one."""

    wall: float
    cpu: float
    plan: Candidate | None


def generate(robots: int, seed: int) -> Problem:
    """Make a random problem for a fleet of that size.

    On 100 by 100 m, half the goals are deliveries and half are images, which take docking.

    Of each five robots, two are haulers, two are scouts and one is a camera module.
    """
    rng, (count, goals) = random.Random(seed), SIZES[robots]
    places = {f"p{n}": Place(rng.uniform(0, 100), rng.uniform(0, 100)) for n in range(count)}
    names = list(places)
    objects = {f"o{n}": Item(rng.choice(names)) for n in range(goals // 2)}
    site = SiteMap(places, _lanes(places), objects)
    wanted: list[dict[str, Any]] = [
        {"deliver": name, "to": rng.choice([each for each in names if each != item.at])}
        for name, item in objects.items()
    ]
    wanted += [{"image": rng.choice(names)} for _ in range(goals - len(objects))]
    mission = mission_from({"goal": wanted, "policy": {"prefer": "fastest"}}, site)
    kinds = ("Hauler", "Scout", "CameraModule", "Hauler", "Scout")
    fleet = [_robot(n, kinds[n % 5], rng.choice(names), site) for n in range(robots)]
    return Problem(Brief(mission, load_model(MODEL), site, PlanningSettings(time_limit=600)), fleet)


def _lanes(places: dict[str, Place]) -> list[tuple[str, str]]:
    """From each place to its three nearest, and to the nearest before it, which joins them all."""
    names, lanes = list(places), set()
    for number, name in enumerate(names):
        here = places[name]
        near = sorted(names, key=lambda o: math.hypot(places[o].x - here.x, places[o].y - here.y))
        earlier = [other for other in near if other in names[:number]]
        lanes |= {(min(name, other), max(name, other)) for other in near[1:4] + earlier[:1]}
    return sorted(lanes)


def _robot(number: int, kind: str, place: str, site: SiteMap) -> Robot:
    position = Position(place, site.places[place].x, site.places[place].y)
    capabilities = {name: spec_of(each) for name, each in CAPABILITIES.items()}
    speed = 1.5 if kind == "Scout" else 1.0
    return Robot(f"{kind.lower()}{number}", kind, speed, 100_000.0, {}, [], capabilities, position)


def with_cordee(problem: Problem, folder: Path, limit: int) -> Result:
    def plan() -> Any:
        bids = bidding.with_local_bids(problem, {r.name: CAPABILITIES for r in problem.robots})
        return make_choice(bids, folder, ["auction"])

    wall, cpu, choice = _timed(plan)
    _validate(choice.pddl)
    return Result(wall, cpu, choice.chosen)


def with_lama(problem: Problem, folder: Path, limit: int) -> Result:
    """Plan with plain LAMA. Only Fast Downward is timed, and not the making of its files."""
    feasibility = Feasibility(InitialState(problem))
    encoder = Encoder(feasibility, feasibility.bundles.values())
    (folder / "domain.pddl").write_text(encoder.task.domain_text())
    (folder / "problem.pddl").write_text(encoder.task.problem_text(complete=False))
    command = [sys.executable, str(solver._driver()), "--alias", "lama-first"]
    command += ["--overall-time-limit", f"{limit}s", "domain.pddl", "problem.pddl"]
    wall, cpu, ended = _timed(lambda: subprocess.run(command, cwd=folder, capture_output=True))
    if ended.returncode != 0:
        print(f"LAMA ended with code {ended.returncode} after {cpu:.0f} s", file=sys.stderr)
        return Result(wall, cpu, None)
    actions = encoder.task.actions((folder / "sas_plan").read_text())
    schedule = decode_plan(feasibility.state, encoder, actions)
    plan = score(feasibility.state, "lama", schedule, encoder.task)
    _validate(plan.pddl())
    return Result(wall, cpu, plan.candidate)


def _timed(work: Callable[[], Any]) -> tuple[float, float, Any]:
    wall, cpu = time.monotonic(), sum(os.times()[:4])
    result = work()
    return time.monotonic() - wall, sum(os.times()[:4]) - cpu, result


def _validate(pddl: Pddl) -> None:
    """Check a plan with the validator, without its costs.

    Costs have no bearing on validity, and the validator takes minutes to read their table.
    """
    domain, problem = (re.sub(_COSTS, "", text) for text in (pddl.domain, pddl.problem))
    if not is_valid(domain, problem, pddl.plan):
        raise SystemExit("the validator refuses a plan")


def _cells(result: Result) -> str:
    plan = result.plan
    scores = f"{plan.makespan:.0f} | {plan.distance:.0f}" if plan else "none | none"
    return f"{result.cpu:.2f} | {result.wall:.2f} | {scores}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--limit", type=int, default=300, help="CPU seconds for plain LAMA")
    options = parser.parse_args()
    print("| robots | seed | Cordee: CPU s | wall s | makespan s | metres | LAMA: the same |")
    for robots in options.robots:
        sooner, shorter = [], []
        for seed in range(options.seeds):
            problem = generate(robots, seed)
            with tempfile.TemporaryDirectory() as folder:
                ours, plain = (
                    f(problem, Path(folder), options.limit) for f in (with_cordee, with_lama)
                )
            print(f"| {robots} | {seed} | {_cells(ours)} | {_cells(plain)} |", flush=True)
            if ours.plan and plain.plan:
                sooner.append(plain.cpu / ours.cpu)
                shorter.append(ours.plan.makespan / plain.plan.makespan)
        if sooner:
            medians = statistics.median(sooner), statistics.median(shorter)
            print("{} robots: {:.1f} times sooner, makespan {:.2f}".format(robots, *medians))


if __name__ == "__main__":
    main()
