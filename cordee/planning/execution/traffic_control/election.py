"""How a robot comes to lead traffic control, and how the record of granted space begins.

The first record's acceptors are all the robots of the fleet's folder, so that two groups of them
cannot each begin one. Where they do all the same, because their folders differ, nothing moves once
they meet. An operator then starts a new generation, as also when no majority can be had.
"""

import hashlib
from collections.abc import Collection, Iterable, Mapping

from msgspec.structs import replace

from cordee.planning.consensus import Election, is_quorum
from cordee.planning.execution.traffic_control.context import SiteKnowledge, TrafficContext
from cordee.planning.execution.traffic_control.messages import (
    EPOCHS,
    PrepareTraffic,
    TrafficSummary,
    TrafficVote,
)
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.names import listing
from cordee.planning.traffic.protocol import TrafficRecord, TrafficWait

START = "cordee traffic start"


def _first_record(robots: Collection[str]) -> TrafficRecord:
    names = tuple(sorted(robots))
    return TrafficRecord(
        origin=hashlib.sha256(" ".join(names).encode()).hexdigest()[:12], acceptors=names
    )


def rivalry(online: Mapping[str, TrafficSummary]) -> TrafficWait | None:
    """The standstill of nodes whose records were begun apart."""
    latest = max((each.generation for each in online.values()), default=0)
    by_origin = {s.origin: n for n, s in online.items() if s.origin and s.generation == latest}
    if len(by_origin) < 2:
        return None
    names = sorted(by_origin.values())
    reason = f"{listing(names)} have begun traffic control apart from each other. Run: {START}"
    return TrafficWait(reason, tuple(names), "standstill")


async def run_election(
    context: TrafficContext, knowledge: SiteKnowledge
) -> TrafficRecord | TrafficWait | None:
    """The record to lead from, if this node wins. Or else why nobody can, if that is known.

    It first asks what the nodes have, so that a bid which cannot win unseats nobody.
    """
    name = context.node.name
    votes = await _ask(context, context.online, 0)
    known = _known(votes, knowledge)
    record = known[-1] if known else _first_record({name, *knowledge.assumed})
    if not is_quorum(voters := _with_a_vote(votes, record), record.acceptors):
        return _no_majority(record, voters)
    election = Election(max([record.epoch, *(vote.promised for vote in votes)]) + 1, record)
    votes = await _ask(context, {name, *record.acceptors} & context.online.keys(), election.epoch)
    for vote in votes:
        election = election.on_vote(vote.acceptor, False, vote.record)
    for vote in votes:
        has_vote = vote.acceptor in _with_a_vote(votes, election.value)
        election = election.on_vote(vote.acceptor, vote.agreed and has_vote, None)
    return replace(election.value, epoch=election.epoch) if election.is_won() else None


async def next_generation(context: TrafficContext, knowledge: SiteKnowledge) -> TrafficRecord:
    """A record whose only acceptor is this node, with the latest claims that can be found."""
    votes = await _ask(context, context.online, 0)
    records = _known(votes, knowledge)
    epochs = [*(vote.promised for vote in votes), *(each.epoch for each in records)]
    generation = max(epochs, default=0) // EPOCHS + 1
    return TrafficRecord(
        origin=context.node.incarnation[:12],
        epoch=generation * EPOCHS + 1,
        acceptors=(context.node.name,),
        claims={name: claim for record in records for name, claim in record.claims.items()},
    )


async def _ask(context: TrafficContext, names: Iterable[str], epoch: int) -> list[TrafficVote]:
    request = PrepareTraffic(context.node.name, epoch)
    return await those_that_answer(context.ask(name, request) for name in sorted(names))


def _known(votes: Iterable[TrafficVote], knowledge: SiteKnowledge) -> list[TrafficRecord]:
    """The records of the running nodes and of this folder, the latest last."""
    records = (*(vote.record for vote in votes if vote.record), *knowledge.saved)
    return sorted(records, key=lambda each: each.edition)


def _with_a_vote(votes: Iterable[TrafficVote], record: TrafficRecord) -> set[str]:
    """A node that has lost its copy cannot vouch for what it once stored."""
    return {vote.acceptor for vote in votes if vote.record or vote.acceptor not in record.has_copy}


def _no_majority(record: TrafficRecord, voters: Collection[str]) -> TrafficWait:
    missing = [name for name in record.acceptors if name not in voters]
    return TrafficWait(
        f"traffic control lacks the votes of {listing(missing)}. Start enough of them for a "
        f"majority or, if those that do not answer are switched off, run: {START}",
        tuple(missing),
        "standstill",
    )
