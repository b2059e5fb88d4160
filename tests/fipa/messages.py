from datetime import UTC, datetime

from hypothesis import strategies as st

from cordee.fipa import AgentId, Message, Performative
from cordee.fipa.message import TEXT_PARAMETERS

texts = st.text(max_size=12) | st.text('\\"()# :a1\n', max_size=8)
params = st.dictionaries(st.from_regex(r"[A-Za-z][\w-]{0,5}", fullmatch=True), texts, max_size=2)
names = texts.filter(bool)
addresses = st.lists(texts, max_size=2)
identifiers = st.builds(
    AgentId, names, addresses, st.lists(st.builds(AgentId, names, addresses), max_size=1), params
)
moments = st.datetimes(datetime(1971, 1, 1), timezones=st.just(UTC)).map(
    lambda moment: moment.replace(microsecond=moment.microsecond // 1000 * 1000)
)
messages = st.builds(
    Message,
    st.sampled_from(Performative),
    sender=identifiers,
    receivers=st.lists(identifiers, max_size=2),
    reply_to=st.lists(identifiers, max_size=1),
    content=st.none() | texts | st.binary(max_size=12),
    reply_by=st.none() | moments,
    user_params=params,
    **dict.fromkeys(TEXT_PARAMETERS, st.none() | texts),
)


def assert_same(one, other):
    """Identifiers are equal by name alone, so the rest of them is compared here."""
    assert one == other
    ids = [[each.plain for each in (m.sender, *m.receivers, *m.reply_to)] for m in (one, other)]
    assert ids[0] == ids[1]
