"""Reading the files that users write, and a node's database."""

from cordee.storage.database import Database, Statement
from cordee.storage.settings import load_toml, suggest
from cordee.storage.text import read_bytes, read_text

__all__ = ["Database", "Statement", "load_toml", "read_bytes", "read_text", "suggest"]
