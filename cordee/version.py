"""The release number, in a module that any part may import without importing the others."""

__version__ = "0.1.0"
