import inspect

import pytest

import cordee


async def answer():
    return 42


def test_run_returns_the_result():
    assert cordee.run(answer()) == 42


async def test_run_in_a_notebook_says_to_await_instead():
    main = answer()
    with pytest.raises(RuntimeError, match=r"notebook.*`await main\(\)`"):
        cordee.run(main)
    assert inspect.getcoroutinestate(main) == inspect.CORO_CLOSED
