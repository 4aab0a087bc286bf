"""The acceptor's dictionary agrees with the one that QuickFIX validates by."""

import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

STANDARD = ElementTree.parse(f"{sys.prefix}/share/quickfix/FIX44.xml").getroot()
FIELDS = {each.get("name"): each for each in STANDARD.find("fields")}
COMPONENTS = {each.get("name"): each for each in STANDARD.find("components")}
MESSAGES = {each.get("msgtype"): each for each in STANDARD.find("messages")}
DUMP = """
import json, sys
from gateway.edges.fix.session import dictionary, layouts

def shape(layout):
    return {
        tag: [next(iter(layout.groups[tag].fields)), shape(layout.groups[tag])]
        if tag in layout.groups else None
        for tag in layout.fields if int(tag) < 5000
    }

def takes(tag, value):
    field = dictionary.field(tag)
    return bool((not field.has_format or field.has_format(value) is not None)
        and (not field.is_listed or field.is_listed(value)))

values, kinds = json.load(sys.stdin)
json.dump({
    "shapes": {kind: shape(each) for kind, each in layouts.BODIES.items()},
    "required": {kind: [f.tag for f in each.required] for kind, each in layouts.BODIES.items()},
    "names": {tag: name for name, tag in dictionary.TAGS.items() if int(tag) < 5000},
    "standard": [tag for tag in range(5000) if dictionary.is_standard(tag)],
    "refused": [pair for pair in values if not takes(*pair)],
    "unknown": [kind for kind in kinds if not dictionary.is_message_type(kind)],
}, sys.stdout)
"""


@pytest.fixture(scope="module")
def ours():
    values = [(each.get("number"), value.get("enum")) for each in FIELDS.values() for value in each]
    command = [os.environ["TICKGATE_PYTHON"], "-c", DUMP]
    return json.loads(
        subprocess.check_output(command, input=json.dumps([values, [*MESSAGES]]), text=True)
    )


def shape(element):
    found = {}
    for child in element:
        if child.tag == "component":
            found |= shape(COMPONENTS[child.get("name")])
        else:
            entry = shape(child)
            found[FIELDS[child.get("name")].get("number")] = (
                [next(iter(entry)), entry] if entry else None
            )
    return found


def test_each_message_may_hold_exactly_the_standards_fields_and_groups(ours):
    assert ours["shapes"] == {kind: shape(MESSAGES[kind]) for kind in ours["shapes"]}


def test_the_standards_required_fields_are_required(ours):
    for kind, required in ours["required"].items():
        own = [each for each in MESSAGES[kind].findall("field") if each.get("required") == "Y"]
        expected = {FIELDS[each.get("name")].get("number") for each in own}
        assert set(required) - {"55", "146", "267"} == expected  # Those are in components.


def test_tags_names_values_and_message_types_are_the_standards(ours):
    names = {each.get("number"): name for name, each in FIELDS.items()}
    assert ours["standard"] == sorted(map(int, names))
    assert ours["names"].items() <= names.items()
    assert ours["refused"] == ours["unknown"] == []
