"""The capabilities that every robot has, and the loading of further ones.

- `builtin`: drive, pick, place, dock, charge and the others that every daemon has.
- `loading`: imports the optional and user-written capabilities that a robot's config names.
- `interlocks`: the check that keeps a host still while a docked module's arm is out.
"""

__all__: list[str] = []
