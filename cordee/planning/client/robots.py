"""An operator's requests to the running robots."""

from typing import Any

from cordee.agents import Agent
from cordee.agents.outcomes import PartnerLost
from cordee.errors import CordeeError
from cordee.planning.execution import messages
from cordee.planning.execution.messages import MISSIONS, TASKS, MissionMessage, Records
from cordee.planning.execution.record import MissionRecord
from cordee.planning.execution.waiting import those_that_answer

NO_ROBOT = (
    "no robot of this fleet is running. Start them with: cordee up\n"
    "If they run on other machines, find out why they are not heard with: cordee doctor"
)


class Unanswered(CordeeError):
    """A robot gave no answer, so another may be tried."""


class Robots:
    """The running robots, as one agent reaches them."""

    def __init__(self, agent: Agent) -> None:
        self.agent = agent

    def online(self) -> list[str]:
        return messages.robots_online(self.agent.node)

    def required(self) -> list[str]:
        """The robots that are online. Raises `CordeeError` if there is none."""
        if robots := self.online():
            return robots
        raise CordeeError(NO_ROBOT)

    async def ask(self, robot: str, role: str, content: MissionMessage, shape: Any) -> Any:
        try:
            return await messages.ask_robot(self.agent, robot, role, content, shape)
        except (TimeoutError, PartnerLost):
            raise Unanswered(f"{robot} did not answer.") from None

    async def ask_all(self, content: MissionMessage, shape: Any, role: str = TASKS) -> list[Any]:
        """The answers of those robots that give one."""
        return await those_that_answer(self.ask(r, role, content, shape) for r in self.online())

    async def ask_for_record(
        self, robot: str, content: MissionMessage, base: MissionRecord | None = None
    ) -> MissionRecord:
        """Ask a robot's coordinator agent. Its answer may be a delta from `base`."""
        answer: Records = await self.ask(robot, MISSIONS, content, Records)
        if answer.delta and (record := answer.delta.onto(base)):
            return record
        if not answer.records:
            raise Unanswered(f"{robot} could not reach the other robots.")
        return answer.records[0]
