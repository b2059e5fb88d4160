import pytest

from tests.netns import Lab


@pytest.fixture
def lab():
    with Lab() as lab:
        yield lab
