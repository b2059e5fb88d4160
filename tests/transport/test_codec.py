import pytest
from hypothesis import given

from cordee import AgentId, InputError, Message
from cordee.transport import codec
from tests.fipa.messages import assert_same, messages


@given(messages)
def test_every_message_survives_the_wire_encoding(message):
    assert_same(codec.unpack(codec.pack(message, message.sender)), message)


@pytest.mark.parametrize(
    "parameters",
    [
        {"content": bytes(codec.MAX_CONTENT + 1)},
        {"content": "é" * (codec.MAX_CONTENT // 2 + 1)},
        {"ontology": "o" * (2 << 20)},
        {"content": "\udc80"},
    ],
    ids=["bytes", "wide text", "parameters", "surrogate"],
)
def test_a_message_that_cannot_travel_is_refused(parameters):
    with pytest.raises(InputError):
        codec.pack(Message("inform", **parameters), AgentId("a@lab"))
