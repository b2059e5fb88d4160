"""Exit codes that more than one module of the command line uses."""

INTERRUPTED = 130
