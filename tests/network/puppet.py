"""A node in its own process that does what each line of its input says, and answers in JSON."""

import asyncio
import json
import logging
import os
import sys
import time

import cordee


class Puppet(cordee.Agent):
    def __init__(self, name):
        super().__init__(name, services=["puppet"])
        self.counts, self.disorder, self.failures, self.heard = {}, [], [], []
        self.numbered = 0

    @cordee.on("inform", ontology="numbers")
    async def count(self, message):
        sender = message.sender.local_name
        expected = self.counts.get(sender, 0)
        if int(message.content) != expected:
            self.disorder.append((sender, expected, message.content))
        self.counts[sender] = expected + 1

    @cordee.on("failure")
    async def failed(self, message):
        self.failures.append(message.content)

    @cordee.on("inform")
    async def hear(self, message):
        self.heard.append(message.content)

    @cordee.serve()
    async def shout(self, message):
        self.heard.append(message.content)
        return message.content.upper()

    async def do_stream(self, to, count):
        async def stream():
            for _ in range(count):
                content = f"{self.numbered:020}"
                self.numbered += 1
                await self.send(
                    cordee.Message("inform", receivers=[to], content=content, ontology="numbers"),
                    expires_in=600,
                )
                # Slow enough that a fault falls in the middle of the stream.
                if self.numbered % 250 == 0:
                    await asyncio.sleep(0.02)

        self.start_task(stream())

    async def do_send(self, to, content, **options):
        await self.send(cordee.Message("inform", receivers=[to], content=content), **options)

    async def do_request(self, to, content, timeout=20):
        return (await self.request(to, content, timeout=timeout)).content

    async def do_publish(self, partition, value, **options):
        await self.node.publish(partition, value, **options)

    async def do_read(self, pattern):
        async with self.node.subscribe(pattern) as samples:
            return [sample.value for sample in samples.read()]

    async def do_flood(self, to, size):
        """Hand the wire that many bytes at once, with none of a channel's restraint."""
        for _ in range(size // 20_000):
            self.node._mesh.wire.send(to, bytes(20_000))

    async def do_own(self, name):
        await self.node.locks.own(name)

    async def do_hold(self, name, timeout):
        async with self.node.locks.hold(name, timeout=timeout) as grant:
            return grant.token

    async def do_state(self):
        node = self.node
        return {
            "counts": self.counts,
            "disorder": self.disorder[:5],
            "failures": self.failures[:5],
            "heard": self.heard,
            "nodes": {each.name: each.state for each in node.directory.nodes()},
            "via": {each.name: each.via for each in node.directory.nodes()},
            "ways": {name: node._mesh.wire.way_to(name) for name in node._mesh.links},
            "modules": [name for name in ("cyclonedds", "zenoh") if sys.modules.get(name)],
            "dropped": node.dropped,
            "strangers": node.strangers,
            "clock": time.time(),
        }


async def main(name, fleet, network, options):
    lines = asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(lines), sys.stdin
    )
    async with cordee.Node(name, fleet, network=cordee.Network(**network), **options) as node:
        puppet = await node.spawn(Puppet(name))
        print("{}", flush=True)
        while line := await lines.readline():
            command, arguments, keywords = json.loads(line)
            try:
                answer = {"result": await getattr(puppet, f"do_{command}")(*arguments, **keywords)}
            except (cordee.CordeeError, TimeoutError) as error:
                answer = {"error": f"{type(error).__name__}: {error}"}
            print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    sys.modules.update(dict.fromkeys(os.environ.get("PUPPET_LACKS", "").split()))
    logging.basicConfig(level=logging.INFO, format="%(relativeCreated)6d %(levelname)s %(message)s")
    asyncio.run(main(*json.loads(sys.argv[1])))
