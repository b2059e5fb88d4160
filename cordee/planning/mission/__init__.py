"""The plain data that planning takes and gives, and the interface of a capability.

- `goals`: a mission and its goals.
- `policy`: the operator's preferences and limits.
- `conditions`: the facts that capabilities require and bring about.
- `capability`: the base class for the code that does one kind of step.
- `problem`: planning's input, which is a mission with the state of the fleet.
- `plan`: planning's output, which is candidate plans made of steps.
- `validation`: checks of a mission's goals against the robots' capabilities.
"""

__all__: list[str] = []
