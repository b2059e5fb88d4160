"""How often nodes beat and how long they wait: the ``[timing]`` table."""

from typing import Literal

import msgspec

from cordee.errors import InputError

Preset = Literal["lan", "wifi", "slow"]

# heartbeat, suspect_after, lease, round_trip
_PRESETS = {
    "lan": (0.4, 1.6, 1.2, 0.1),
    "wifi": (0.5, 4.0, 4.0, 0.5),
    "slow": (1.0, 12.0, 20.0, 5.0),
}
_FIELDS = ("heartbeat", "suspect_after", "lease", "round_trip")
_LONGEST = 3600.0


class Timing(msgspec.Struct, frozen=True):
    """Times in seconds. One that is left at 0 takes its value from the preset."""

    preset: Preset = "lan"
    heartbeat: float = 0.0
    """Between two heartbeats."""
    suspect_after: float = 0.0
    """Silence after which a node no longer counts as alive."""
    lease: float = 0.0
    """How long a grant lasts without being renewed."""
    round_trip: float = 0.0
    """The longest round trip to expect."""

    def __post_init__(self) -> None:
        if self.preset not in _PRESETS:
            raise InputError(f'the preset "{self.preset}" is not one of {", ".join(_PRESETS)}.')
        for name, preset in zip(_FIELDS, _PRESETS[self.preset], strict=True):
            value = getattr(self, name) or preset
            if not 0.001 <= value <= _LONGEST:
                raise InputError(f"{name} must be from 0.001 to {_LONGEST:.0f} s, not {value}.")
            msgspec.structs.force_setattr(self, name, float(value))
        self._check_ratio("suspect_after", "heartbeat")
        self._check_ratio("lease", "round_trip")

    def _check_ratio(self, longer: str, shorter: str) -> None:
        if getattr(self, longer) < 2 * getattr(self, shorter):
            raise InputError(
                f"{longer} ({getattr(self, longer)} s) must be at least twice "
                f"{shorter} ({getattr(self, shorter)} s)."
            )
