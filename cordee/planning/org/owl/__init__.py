"""Reads an organization model from OWL files.

- `triples`: parses one file into RDF triples.
- `imports`: finds the files that a model imports.
- `reader`: turns the triples into a `Model`.
"""

__all__: list[str] = []
