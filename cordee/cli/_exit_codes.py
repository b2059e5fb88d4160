"""The exit codes of commands, besides 0, 1 for a failure and 2 for bad input."""

OUTCOME_UNKNOWN = 3
INTERRUPTED = 130
