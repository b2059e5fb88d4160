"""What is asked of the fleet in one simulation, and what happens to it meanwhile."""

from dataclasses import dataclass, field

ROBOTS = ("eye", "lander", "rover", "scout")
MOBILE = ("rover", "scout")
PLACES = ("apron", "crater", "dune", "ridge", "canyon")

FAULTS = ("crash", "stop", "split", "mute", "freeze", "die", "wipe", "restore", "lost")
COMMANDS = ("pause", "cancel", "halt", "drain", "block", "broken")
MEDDLING = ("push", "move object")
EDITS = ("move place", "rename place", "remove lane", "add zone", "edit object", "stale copy")

_FAULTS = (*FAULTS, "crash", "split", "wipe", "restore")
_OTHERS = (*COMMANDS, *MEDDLING, *EDITS, "halt", "block", "push", "push", "push")
_CUES = ("", "", "pick", "place", "drill", "drive", "*")


@dataclass
class Event:
    """A fault, a command or a person's act, which is undone after `seconds`.

    It begins `delay` seconds after the last of its track, or after the start of the next step whose
    label begins with `cue`. With no `victims` it strikes that step's robot. `where` is a place, a
    lane or a point; without it one is drawn.
    """

    kind: str
    victims: tuple = ()
    seconds: float = 0.0
    delay: float = 0.0
    cue: str = ""
    where: object = None


@dataclass
class Order:
    """A mission that the operator dispatches after `delay` seconds, or else before all events."""

    goals: list
    delay: float = 0.0
    key: bool = False
    approve: bool = False


@dataclass
class Schedule:
    """The `tracks` run side by side, and the events of each in turn. Only the first has faults."""

    orders: list
    tracks: list = field(default_factory=list)
    braking_time: float = 0.0
    lossy: bool = False


def draw(random):
    tracks = [[_fault(random) for _ in range(random.choice([0, 1, 1, 2, 3]))]]
    for _ in range(random.randint(1, 3)):
        tracks.append([_other(random) for _ in range(random.randint(1, 2))])
    return Schedule(_orders(random), tracks, random.choice([0, 0, 0.5, 3]), random.random() < 0.25)


def _orders(random):
    items = ["basalt", "ice"]

    def goal():
        place, draw = random.choice(PLACES), random.random()
        if draw < 0.4 and items:
            return {"deliver": items.pop(), "to": random.choice(["dock", "apron", "lander"])}
        if draw < 0.8:
            return {"do": random.choice(["drill", "listen"]), "at": place}
        return {"image": place}

    orders = [
        Order(
            [goal() | {"priority": priority} for _ in range(random.choice([1, 1, 2, 3]))],
            delay=random.choice([0, random.uniform(0, 15)]) if number else 0,
            key=random.random() < 0.5,
            approve=random.random() < 0.1,
        )
        for number, priority in enumerate(
            random.choice([[0, 0], [0, 1], [0, 0, 1], [1, 0, 0, 2], [0, 0, 1, 0, 0]])
        )
    ]
    if random.random() < 0.3:
        orders[0].goals.append({"dock": "eye", "to": "scout"})
    if random.random() < 0.15:
        orders[-1].goals.append({"do": "flash", "at": random.choice(PLACES)})
    return orders


def _fault(random):
    kind, cue = random.choice(_FAULTS), random.choice(_CUES)
    size = 1 if kind in ("die", "wipe", "restore", "lost") else random.choice([1, 1, 2, 2, 3, 4])
    victims = () if cue and size == 1 else tuple(random.sample(ROBOTS, size))
    if kind in ("split", "mute") and victims and random.random() < 0.4:
        victims += ("operator",)
    seconds = random.choice([0.1, 1, 3, 10, 25])
    return Event(kind, victims, seconds, random.uniform(0, 1 if cue else 4), cue)


def _other(random):
    kind, cue = random.choice(_OTHERS), random.choice(_CUES)
    victims = () if cue else (random.choice(MOBILE),)
    seconds = random.choice([0.1, 1, 3, 10])
    return Event(kind, victims, seconds, random.uniform(0, 0.7 if cue else 8), cue)
