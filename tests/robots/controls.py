"""A control loop for the runner's tests, and a daemon that does nothing but run it."""

import asyncio
import sys
import time
from pathlib import Path

import msgspec

from cordee import StepFailed
from cordee.robots.loop.parent import Control, ControlLoop


class Counter(Control):
    """A control loop that follows commands, and writes to a file how it ended."""

    class Settings(msgspec.Struct):
        log: str

    def __init__(self, settings):
        self.log, self.command, self.brakes = Path(settings.log), None, 0

    def on_message(self, message):
        self.command = message

    def step(self, now):
        print("noise", end="")
        if self.command == "fail":
            raise StepFailed("its sensor is silent.")
        if self.command == "crash":
            return 1 / 0
        if self.command == "dawdle":
            time.sleep(0.035)
            self.command = "finish"
            return None
        return {"done": True} if self.command == "finish" else None

    def report(self):
        return "running"

    def brake(self, now):
        self.brakes += 1
        return self.brakes == 5

    def close(self):
        self.log.write_text(f"braked {self.brakes} times")


def counter(log, **options):
    return ControlLoop("tests.robots.controls:Counter", {"log": str(log)}, **options)


if __name__ == "__main__":
    asyncio.run(counter(sys.argv[1], on_report=lambda value: print(value, flush=True)).run())
