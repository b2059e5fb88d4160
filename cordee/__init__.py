"""Cordee makes a team out of different robots, with no central server."""
