"""The base of the agents through which foreign agents use the fleet's locks and missions."""

from typing import Any, Literal

from cordee.agents.interfaces import GatewaySettings
from cordee.agents.outcomes import NotUnderstood, Refused
from cordee.agents.platform.ams_df import PlatformAgent, PlatformServices
from cordee.errors import InputError
from cordee.fipa import Message, sl


class GatewayAgent(PlatformAgent):
    """A platform agent that serves the foreign agents that the gateway settings allow.

    It runs on each gateway, and the DF lists it only if the settings let somebody use it.
    """

    def __init__(
        self,
        kind: Literal["locks", "missions"],
        container: PlatformServices,
        settings: GatewaySettings,
    ) -> None:
        super().__init__(f"cordee.{kind}", container, (kind,) if getattr(settings, kind) else ())
        self._kind = kind
        self._settings = settings

    def read(self, request: Message, acts: Any) -> Any:
        """The action that is asked for, if the sender may ask."""
        sender = request.sender or ""
        # The broker is one of ours, so nobody gets round the patterns through it.
        if not self.container.catalogue.is_foreign(sender) or not self._settings.may(
            self._kind, sender
        ):
            raise Refused(
                f"{sender} may not use this fleet's {self._kind}. "
                f'The gateway\'s setting "{self._kind}" names the foreign agents that may.'
            )
        try:
            return sl.loads(request.content, acts)
        except InputError as error:
            raise NotUnderstood(str(error)) from None

    def done(self, request: Message) -> Message:
        """The ``inform`` that says that the requested action is done."""
        content = sl.dumps(sl.Term("done", sl.loads(request.content)))
        return request.reply("inform", content, language=request.language or "fipa-sl")
