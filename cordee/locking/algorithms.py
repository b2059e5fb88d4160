"""The mutual exclusion algorithms by name, each with its contender's and its owner's class."""

from cordee.locking.messages import AlgorithmName
from cordee.locking.peers import Algorithm
from cordee.locking.ricart_agrawala import RicartAgrawala, RicartAgrawalaOwnerRole
from cordee.locking.roster import OwnerRole
from cordee.locking.suzuki_kasami import SuzukiKasami, SuzukiKasamiOwnerRole

ALGORITHMS: dict[AlgorithmName, tuple[type[Algorithm], type[OwnerRole]]] = {
    "ricart-agrawala": (RicartAgrawala, RicartAgrawalaOwnerRole),
    "suzuki-kasami": (SuzukiKasami, SuzukiKasamiOwnerRole),
}
