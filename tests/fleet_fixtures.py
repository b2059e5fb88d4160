import pytest

from cordee.testing import Simulation
from tests.fleets import Folder, SimulatedFleet


@pytest.fixture
def lab(tmp_path):
    """A new sample-return folder."""
    folder = Folder(tmp_path / "lab")
    yield folder
    folder.close()


@pytest.fixture
def simulate(lab, caplog):
    """Runs `story(fleet)` once the lab's robots are up in a simulation, and counts errors."""

    def run(story, seed=0, errors=0, **options):
        async def main():
            await fleet.up()
            return await story(fleet)

        fleet = SimulatedFleet(lab, Simulation(seed, **options))
        result = fleet.sim.run(main())
        assert len([each for each in caplog.records if each.levelname == "ERROR"]) == errors
        return result

    return run
