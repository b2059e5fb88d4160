import pytest

from cordee import AgentId, InputError, Message, Performative


def test_all_22_performatives_are_known_in_any_spelling():
    assert len(Performative) == 22
    for performative in Performative:
        assert Message(performative.name).performative == performative.value


def test_a_message_cannot_be_changed():
    params = {"priority": "high"}
    message = Message("inform", sender="a@lab", receivers=["b"], user_params=params)
    params["priority"] = "low"
    for target, name in ((message, "content"), (message, "other"), (message.sender, "addresses")):
        with pytest.raises(AttributeError):
            setattr(target, name, "x")
    with pytest.raises(TypeError):
        message.user_params["priority"] = "low"
    assert message.user_params == {"priority": "high"}
    assert message.replace(content="x") != message
    assert {message, message.replace()} == {message}


def test_a_reply_stays_in_the_conversation_and_goes_to_reply_to():
    asked = Message(
        "cfp", sender="a@lab", protocol="p", ontology="o", conversation_id="c", reply_with="w"
    )
    assert asked.reply("propose", content="5") == Message(
        "propose",
        receivers=["a@lab"],
        content="5",
        protocol="p",
        ontology="o",
        conversation_id="c",
        in_reply_to="w",
    )
    assert asked.replace(reply_to=["log"]).reply("refuse").receivers == ("log",)


def test_an_identifier_equals_its_name():
    scout = AgentId("scout@lab", addresses=["http://127.0.0.1/acc"])
    assert (scout, scout.local_name, scout.platform) == ("scout@lab", "scout", "lab")
    assert Message("inform", receivers="scout").receivers == ("scout",)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"performative": "infrom"}, 'Did you mean "inform"'),
        ({"content": {"x": 1}}, "str or bytes, not dict"),
        ({"conversation_id": 7}, "conversation_id must be text"),
        ({"reply_by": 5}, "must be a datetime"),
        ({"receivers": [""]}, "not empty"),
        ({"user_params": {"n": 1}}, "text to text"),
    ],
)
def test_a_wrong_parameter_is_refused_by_name(arguments, said):
    with pytest.raises(InputError, match=said):
        Message(**({"performative": "inform"} | arguments))
