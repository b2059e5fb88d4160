"""Goals and conditions that many stories use."""

CAPABILITIES = """
class Drill(cordee.Capability):
    duration = 2
    async def run(self, step):
        await asyncio.sleep(2)

class Listen(cordee.Capability):
    duration, repeatable = 3, True
    async def run(self, step, seconds: float = 3):
        await asyncio.sleep(seconds)
"""

FETCH = 'deliver = "basalt"; to = "apron"'
SCOUT_TO_RIDGE = 'send = "scout"; to = "ridge"'


def equip(lab, robots="rover scout"):
    """With "drill", which cannot be repeated, and "listen", which can."""
    lab.give_capability(robots, CAPABILITIES)


def paused(record):
    return record.state == "paused"


def says(text):
    return lambda record: text in record.reason


def states(record):
    return {record.status(step).state for step in record.steps}


def doers(fleet, action):
    return [run.robot for run in fleet.ground.done(action)]


def reasons(record):
    return [replan.reason for replan in record.replans]
