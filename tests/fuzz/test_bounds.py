"""The edges' own definitions bound every value. Binance's parameters have no types: the fuzzer
sends a long value in each, and no answer may repeat it."""

from typing import Annotated, Literal, get_origin

import pytest
from msgspec import Meta, Struct, structs

from gateway.edges.fix.session.dictionary import FREE_TEXT
from gateway.edges.fix.session.framing import SOH, Frame
from gateway.edges.fix.session.layouts import BODIES, HEADER, TRAILER
from gateway.edges.fix.session.parser import Reason, parse
from gateway.edges.http.api.shapes import Input
from tests.fuzz.edges import fix, http
from tests.fuzz.values import alternatives


def unbounded(shape):
    return [
        f"{shape.__name__}.{field.name}"
        for field in structs.fields(shape)
        for kind, bound in alternatives(field.type)
        if bound is None and kind not in (bool, type(None)) and get_origin(kind) is not Literal
    ]


def descendants(shape):
    return {each for child in shape.__subclasses__() for each in (child, *descendants(child))}


def test_every_field_of_an_http_body_or_query_has_a_bound():
    shapes = descendants(Input)
    assert {each.shape for each in http.kinds() if each.shape} <= shapes
    assert [name for shape in shapes for name in unbounded(shape)] == []


def test_a_field_without_a_bound_is_found():
    class Loose(Struct):
        half: Annotated[int, Meta(ge=0)]
        text: str | None
        sound: Annotated[str, Meta(max_length=1)] | None

    assert unbounded(Loose) == ["Loose.half", "Loose.text"]


@pytest.mark.parametrize("kind", BODIES)
def test_every_fix_tag_but_free_text_has_a_bound(kind):
    layouts = HEADER, BODIES[kind], TRAILER
    for field in [each for layout in layouts for each in fix.fields_of(layout)][1:]:
        if field.tag not in FREE_TEXT:
            values = {"MsgType": kind, field.name: fix.TOO_LONG}
            body = "".join(fix.written(each, values) for each in layouts)
            fault = parse(Frame("FIX.4.4", body[:-1].replace("|", SOH))).fault
            assert (fault.reason, fault.tag) == (Reason.VALUE_IS_OUT_OF_RANGE, field.tag)
