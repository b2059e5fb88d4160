import pytest

from tests.locking.simulated import ALGORITHMS


@pytest.fixture(params=ALGORITHMS)
def algorithm(request):
    return request.param
