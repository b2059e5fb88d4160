"""How large a link's packets may be."""

MAX_BULK = 240_000
"""The most data in one packet. A quarter, with many receivers' heads, fits one UDP datagram."""

# A packet may be this share of the bytes that pass between two losses.
_SHARE = 16
_MOST_DISTRUST = 1 << 12


class Sizing:
    """A large packet costs little CPU, but the network cuts it up, and it is lost with any part.

    So packets grow while a link loses nothing, and are small on one that loses much. Their sizes
    are `MAX_BULK` halved some times, which lets links that are alike cut a record alike.
    """

    def __init__(self) -> None:
        self._since_loss = 0
        self._between_losses = 0.0
        self._distrust = 1

    def limit(self, window: float) -> int:
        """On a slow link the window is small, so a packet never holds a heartbeat up for long."""
        clean = max(self._since_loss, self._between_losses) / (_SHARE * self._distrust)
        size, most = MAX_BULK, min(clean, window / 4)
        while size > most:
            size >>= 1
        return size

    def on_ack(self, size: int, was_large: bool) -> None:
        self._since_loss += size
        if was_large:
            self._distrust = 1

    def on_loss(self, was_large: bool) -> None:
        """A run of losses counts once. A path that passes no large packet is tried ever less."""
        if self._since_loss:
            # However long the link was clean, a few losses bring its packets down.
            recent = min(self._since_loss, 4 * _SHARE * MAX_BULK)
            self._between_losses = (self._between_losses + recent) / 2
            self._since_loss = 0
            if was_large:
                self._distrust = min(2 * self._distrust, _MOST_DISTRUST)
