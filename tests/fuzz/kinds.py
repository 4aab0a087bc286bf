"""What the fuzzer knows of a kind of message, on any edge."""

from typing import NamedTuple

from tests.fuzz.values import holds_long_value

ROLES = ("trader", "funded", "operator", "viewer", "visitor")


class Answer(NamedTuple):
    accepted: bool
    code: object = ""  # Of a refusal, in the edge's own terms.


class Kind:
    """Each edge makes these from its definitions."""

    name: str
    fields: dict  # A `Field` for each name.
    roles = ROLES  # Who can send it at all.
    is_query = False
    names_order = False
    common = ()  # The fields that a quick sweep leaves to another kind, which has the same.
    amounts = ()  # The fields whose bounds are tried against an order in every state.

    @property
    def edge(self):
        return self.name.split()[0]

    def usual(self, scene, role, focus):
        """Valid values by name, which suit an odd value in the field `focus`."""
        raise NotImplementedError

    async def send(self, scene, role, values):
        """Give the `Answer`, having checked that there is just one, in the edge's own form."""
        raise NotImplementedError


def suited(scene, drafts, focus):
    """One of some valid messages: if possible, one that has the field."""
    return dict(scene.random.choice([each for each in drafts if focus in each] or drafts))


def check_bytes(data):
    """Of anything that the gateway sends."""
    assert not holds_long_value(data), f"the answer repeats a long value: {data[:200]}"
    assert b"internal_error" not in data, f"a read failed: {data[:200]}"
