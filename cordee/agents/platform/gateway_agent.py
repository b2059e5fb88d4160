"""What the agents have in common that let foreign ones use the fleet's locks and missions."""

from typing import TYPE_CHECKING, Any, Literal

from cordee.agents.outcomes import NotUnderstood, Refused
from cordee.agents.platform.ams_df import PlatformAgent
from cordee.errors import InputError
from cordee.fipa import Message, sl

if TYPE_CHECKING:
    from cordee.agents.host import Host
    from cordee.gateway import Gateway


class GatewayAgent(PlatformAgent):
    """It runs on each gateway, and the DF lists it only if the settings let somebody use it."""

    def __init__(
        self, kind: Literal["locks", "missions"], host: "Host", settings: "Gateway"
    ) -> None:
        super().__init__(f"cordee.{kind}", host, (kind,) if getattr(settings, kind) else ())
        self._kind = kind
        self._settings = settings

    def read(self, request: Message, acts: Any) -> Any:
        """The action that is asked for, if the sender may ask."""
        sender = request.sender or ""
        # The broker is one of ours, so nobody gets round the patterns through it.
        if not self.host.catalogue.is_foreign(sender) or not self._settings.may(self._kind, sender):
            raise Refused(
                f"{sender} may not use this fleet's {self._kind}. "
                f'The gateway\'s setting "{self._kind}" names the foreign agents that may.'
            )
        try:
            return sl.loads(request.content, acts)
        except InputError as error:
            raise NotUnderstood(str(error)) from None

    def done(self, request: Message) -> Message:
        content = sl.dumps(sl.Term("done", sl.loads(request.content)))
        return request.reply("inform", content, language=request.language or "fipa-sl")
