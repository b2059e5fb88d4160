"""FIPA's interaction protocols.

A protocol's module has its turns, the initiator's call (a method of `Agent`), and the participant's
`Role` (for `serve`).

- `asking`: request, request-when, query and propose.
- `subscribing`, `contract_net`, `auctions`, `brokering` and `cancelling`: as they are named.
- `role` and `multicast`: the parts that the protocols share.
"""

from cordee.agents.protocols import asking, auctions, brokering, contract_net, subscribing
from cordee.agents.protocols.role import Role

__all__: list[str] = []

ROLES: dict[str, Role] = {
    "request": asking.REQUEST,
    "request-when": asking.REQUEST_WHEN,
    "query": asking.QUERY,
    "propose": asking.PROPOSE,
    "subscribe": subscribing.PUBLISHER,
    "contract-net": contract_net.BIDDER,
    "auction": auctions.BIDDER,
    "proxy": brokering.MEDIATOR,
}
