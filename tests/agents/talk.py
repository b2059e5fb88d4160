import asyncio

import cordee


class Recorder(cordee.Agent):
    def __init__(self, name, **options):
        super().__init__(name, **options)
        self.strays = []

    def on_stray(self, stray):
        self.strays.append((stray.kind, stray.message.performative))


async def by_hand(neighbour, name):
    """An agent with no handlers, whose part the test plays."""
    return await neighbour.node.spawn(cordee.Agent(name))


async def assert_nothing_is_left(*agents):
    """No conversation, no task and no unread message."""
    await asyncio.sleep(2)
    for agent in agents:
        table = agent._conversation_table()
        assert (table.open, table.mailbox.count, agent._Agent__tasks) == ({}, 0, {}), agent
