"""An exhaustive search of the consensus machine, with three nodes and changes of membership.

One piece of space can be granted to robot x or robot y. Any message that was ever sent may arrive
at any time, again, or never. A leader never stops, so a deposed one goes on as if it had been
frozen. Answers arrive at once. A lost or late one needs no states of its own: a leader never has to
act on what it hears, and a promise that nobody hears of only rules steps out.
"""

import functools
import os
from typing import NamedTuple

import pytest

from cordee.planning import consensus
from cordee.planning.consensus import AcceptorState, Election, Term, next_acceptors

NODES = ("a", "b", "c")


class Record(NamedTuple):
    epoch: int
    revision: int
    acceptors: tuple
    holder: str = ""

    @property
    def edition(self):
        return self.epoch, self.revision


class Leader(NamedTuple):
    """A node's bid and then its term, with each record that it has sent."""

    role: Election | Term
    sent: tuple = ()


class Search:
    """A state is the three acceptors, the changes so far, who has been granted, and the leaders.

    Acceptors and leaders are numbered as they turn up, so that each of their steps is computed
    once.
    """

    def __init__(self, acceptors, leaders, changes):
        self._first, self._leaders, self._changes = Record(0, 0, acceptors), leaders, changes
        self._things, self._numbers = [], {}
        self._exchanges, self._moves = functools.cache(self._exchange), functools.cache(self._move)

    def run(self):
        """Visit every state, and return their number. The space is never granted to two robots."""
        start = (*[self._number(AcceptorState())] * len(NODES), 0, "")
        seen, waiting = {start}, [start]
        while waiting:
            for later in self._successors(waiting.pop()):
                if later not in seen:
                    seen.add(later)
                    waiting.append(later)
        return len(seen)

    def _successors(self, state):
        acceptors, (changes, granted, *leaders) = state[:3], state[3:]
        if len(leaders) < self._leaders:
            # A candidate need not be an acceptor, and may have heard of any record or epoch.
            for record in {
                self._first,
                *(self._things[each].value or self._first for each in acceptors),
            }:
                for epoch in range(record.epoch + 1, len(leaders) + 2):
                    yield (*state, self._number(Leader(Election(epoch, record))))
        for index, leader in enumerate(leaders):
            steps = [
                ((*acceptors[:at], acceptor, *acceptors[at + 1 :]), changes, *rest)
                for at, name in enumerate(NODES)
                for acceptor, *rest in self._exchanges(leader, name, acceptors[at])
            ]
            for changed, *rest in self._moves(leader, "xy"[index % 2]):
                steps += [(acceptors, changes + changed, *rest)] * (
                    changes + changed <= self._changes
                )
            for stored, count, later, holder in steps:
                assert len({granted, holder} - {""}) < 2, "the space is granted twice"
                yield (
                    *stored,
                    count,
                    granted or holder,
                    *leaders[:index],
                    later,
                    *leaders[index + 1 :],
                )

    def _exchange(self, leader, name, acceptor):
        """What may come of a message from a leader to an acceptor."""
        (role, sent), acceptor = self._things[leader], self._things[acceptor]
        if isinstance(role, Election):
            promised = acceptor.on_prepare(role.epoch)
            after = [(promised or acceptor, role.on_vote(name, bool(promised), acceptor.value))]
        else:
            answers = ((r, acceptor.on_accept(r.epoch, r)) for r in sent if name in r.acceptors)
            after = [(state, role.on_accepted(name, r.revision)) for r, state in answers if state]
        return [
            (self._number(state), *self._outcome(Leader(later, sent))) for state, later in after
        ]

    def _move(self, leader, robot):
        """What a leader may do by itself, each with the number of changes that this makes."""
        role, sent = self._things[leader]
        if isinstance(role, Election):
            record = role.value._replace(epoch=role.epoch)
            return [(0, *self._outcome(Leader(Term.begin(record), (record,))))] * role.is_won()
        record = role.value._replace(revision=role.value.revision + 1)
        proposals = [] if record.holder else [(0, record._replace(holder=robot))]
        for name in NODES if role.may_change_acceptors() else ():
            if members := tuple(sorted(set(record.acceptors) ^ {name})):
                proposals.append((1, record._replace(acceptors=members)))
        return [(n, *self._outcome(Leader(role.propose(r), (*sent, r)))) for n, r in proposals]

    def _outcome(self, leader):
        """The leader's number, and the robot to which it has sent the grant, if any."""
        committed = (r.holder for r in leader.sent if r.revision <= leader.role.committed())
        return self._number(leader), max(committed, default="")

    def _number(self, thing):
        if thing not in self._numbers:
            self._numbers[thing] = len(self._things)
            self._things.append(thing)
        return self._numbers[thing]


@pytest.mark.parametrize("acceptors", [NODES, NODES[:2]])
def test_no_space_is_granted_twice_with_two_leaders_and_a_change(acceptors):
    assert Search(acceptors, leaders=2, changes=1).run() > 1000


@pytest.mark.skipif(not os.environ.get("CORDEE_FULL"), reason="set CORDEE_FULL=1: it takes minutes")
@pytest.mark.timeout(3600)
def test_nor_with_a_second_change():
    print(Search(NODES, 2, 2).run(), "states")


def accept_from_any_epoch(patch):
    patch.setattr(AcceptorState, "on_accept", lambda self, epoch, value: self.learn(value))


def promise_an_epoch_twice(patch):
    real = AcceptorState.on_prepare
    patch.setattr(AcceptorState, "on_prepare", lambda s, e: s if e == s.promised else real(s, e))


def ignore_the_acceptors_records(patch):
    real = Election.on_vote
    patch.setattr(Election, "on_vote", lambda self, name, agreed, _: real(self, name, agreed, None))


def take_half_for_a_majority(patch):
    patch.setattr(consensus, "quorum", lambda acceptors, lost=(): max(1, len(acceptors) // 2))


def change_acceptors_at_any_time(patch):
    patch.setattr(Term, "may_change_acceptors", lambda self: True)


@pytest.mark.parametrize(
    "sabotage",
    [
        accept_from_any_epoch,
        promise_an_epoch_twice,
        ignore_the_acceptors_records,
        take_half_for_a_majority,
        change_acceptors_at_any_time,
    ],
)
def test_the_search_notices_a_broken_rule(monkeypatch, sabotage):
    sabotage(monkeypatch)
    with pytest.raises(AssertionError, match="granted twice"):
        Search(NODES, leaders=2, changes=2 * (sabotage is change_acceptors_at_any_time)).run()


@pytest.mark.parametrize(
    ("acceptors", "staying", "leaving", "after"),
    [
        ("ab", "abc", "", "abc"),
        ("abc", "ab", "", "abc"),
        ("abc", "ab", "c", "abc"),
        ("ab", "a", "b", "a"),
        ("abc", "a", "b", "ab"),
        ("abcde", "abcdf", "", "abcd"),
        ("abcdefg", "gabcdef", "", "abcdeg"),
    ],
)
def test_acceptors_change_only_where_that_helps(acceptors, staying, leaving, after):
    assert "".join(next_acceptors(acceptors, staying, leaving)) == after
