"""The algorithms by name: the contender's part and the owner's."""

from cordee.locking.circle import Algorithm
from cordee.locking.ricart_agrawala import ClockSteward, RicartAgrawala
from cordee.locking.roster import Steward
from cordee.locking.suzuki_kasami import PrivilegeSteward, SuzukiKasami
from cordee.locking.wire import AlgorithmName

ALGORITHMS: dict[AlgorithmName, tuple[type[Algorithm], type[Steward]]] = {
    "ricart-agrawala": (RicartAgrawala, ClockSteward),
    "suzuki-kasami": (SuzukiKasami, PrivilegeSteward),
}
