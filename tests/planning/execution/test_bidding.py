"""Running robots bid by contract net."""

from cordee.planning.execution import bidding
from tests.fleets import choose

PROBE = """
class Probe(cordee.Capability):
    def estimate(self, place, arguments):
        return {"ridge": None, "dune": 500, "crater": 1}[place]

    async def run(self, step):
        return None
"""
PLAIN = "import cordee\nclass Probe(cordee.Capability):\n    async def run(self, step): ...\n"
GOALS = [f'do = "probe"; at = "{place}"' for place in ("ridge", "dune", "crater", "canyon")]


def equip(lab):
    lab.give_capability("scout", PROBE)
    lab.write("plain.py", PLAIN)
    lab.edit("robots/rover.toml", "version = 1", 'capabilities = ["plain.py"]')
    return lab.mission(*GOALS)


async def hold(fleet, mission):
    """The bids that the planner got, and its choice."""
    heard = []

    async def planner(problem):
        heard.append(problem.bids)
        return choose(problem)

    problem = await fleet.client.problem(fleet.folder.brief(mission))
    choice = await bidding.plan(fleet.client._agent, problem, planner)
    return heard, choice


def test_each_robots_own_estimates_decide_who_wins(lab, simulate):
    mission = equip(lab)
    # The scout's estimate fails for the canyon, which is logged.
    (bids,), choice = simulate(lambda fleet: hold(fleet, mission), errors=1)
    assert {goal: price.work for goal, price in bids["scout"].items()} == {2: 500, 3: 1, 4: 10}
    assert round(bids.pop("rover")[1].approach, 2) == 3.37
    assert list(bids) == ["scout"]
    winners = {step.place: step.robot for step in choice.candidates[0].steps if step.goal}
    assert winners == {"ridge": "rover", "dune": "rover", "crater": "scout", "canyon": "scout"}


def test_a_robot_that_does_not_answer_wins_nothing(lab, simulate):
    mission = lab.mission('image = "ridge"')

    async def story(fleet):
        problem = await fleet.client.problem(lab.brief(mission))
        fleet.sim.crash("scout")

        async def planner(problem):
            return choose(problem)

        return await bidding.plan(fleet.client._agent, problem, planner)

    assert lab.plan(mission).candidates[0].crew == ["scout"]
    assert simulate(story).candidates[0].crew == ["rover"]
