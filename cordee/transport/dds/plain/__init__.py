"""Plain DDS topics: users' own IDL types, unsealed. Only `topics` loads without cyclonedds."""

__all__: list[str] = []
