"""Class lists, as teachers have them."""

import io
import unicodedata
import zipfile

import pytest
from openpyxl import Workbook

from gateway.competition.roster import read_roster
from protocol.names import account_name_for, is_account_name
from protocol.text import TextError


def read(data):
    return read_roster(data.encode() if isinstance(data, str) else data, {"cash": "USD"})


def names(data):
    return [(member.account, member.label) for member in read(data).members]


def workbook(**sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


ZOE = ("zoe-muller", "Zoë Müller")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Email\nann@example.org\n", [("ann@example.org", "")]),
        ("E-mail address:\nann@example.org\n", [("ann@example.org", "")]),
        ("Courriel\na@example.org\nb@example.org", [("a@example.org", ""), ("b@example.org", "")]),
        ("Zoë Müller\nTeam 1\nbob\n", [ZOE, ("team-1", "Team 1"), ("bob", "")]),
        (unicodedata.normalize("NFD", "Zoë Müller\nZoë"), [ZOE, ("Zoë", "")]),
        ("Student\nप्रिया\nสมศักดิ์ ใจดี\n", [("प्रिया", ""), ("สมศักดิ์-ใจดี", "สมศักดิ์ ใจดี")]),
        (
            "Team 1\nteam-1\nTEAM 1",
            [("team-1-2", "Team 1"), ("team-1", ""), ("team-1-3", "TEAM 1")],
        ),
        ("#,First name,Last name,Email\n1,Zoë,Müller,z@example.org\n", [ZOE]),
        ("Teams\nName;Notes;Notes\nZoë\u00a0 Müller;x;y\n", [ZOE]),
        ("account,name\nzm,Zoë Müller\nbob,\n", [("zm", "Zoë Müller"), ("bob", "")]),
        ('Name\n"O\'Neil, Pat"\n', [("oneil-pat", "O'Neil, Pat")]),
    ],
)
def test_each_member_gets_an_account_and_keeps_the_name_as_typed(text, expected):
    assert names(text) == expected
    assert all(is_account_name(account) for account, _ in expected)


def test_any_name_that_is_made_is_one_that_an_account_can_have():
    for point in range(0x20, 0x3100, 7):
        for label in (chr(point), f"a{chr(point)} b", f"{chr(point)}a" * 50):
            name = account_name_for(label)
            assert not name or is_account_name(name), label


def test_all_that_is_left_out_is_noticed():
    assert read("Class of 2027\nname,phone\nann,1\n#1 team,2\n").notices == [
        "ignoring line 4, which starts with #",
        "ignoring line 1, 'Class of 2027'",
        "ignoring the columns 'phone'",
    ]


def test_a_workbook_gives_what_its_cells_show():
    rows = [["Class of 2027"], [], ["Name", "Cash", "Funded"], ["Zoë Müller", 0.1 + 0.2, True]]
    roster = read(workbook(notes=[["Read me"]], teams=[*rows, [1234, 1.234], ["#1", 1e6]]))
    assert [(each.line, each.account, each.deposits, each.funded) for each in roster.members] == [
        (4, "zoe-muller", {"USD": "0.3"}, True),
        (5, "1234", {"USD": "1.2340"}, None),
        (6, "1", {"USD": "1000000"}, None),
    ]
    assert "ignoring the sheet 'notes'" in roster.notices


def zipped(size):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", bytes(size))
    return saved.getvalue()


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: workbook(a=[["name", "cash"], ["ann", "=1+1"]]), "line 2: the formula '=1"),
        (lambda: workbook(a=[["name"], ["#N/A"]]), "line 2: .* is a formula"),
        (lambda: workbook(a=[["name", "cash"], ["ann", "2.000"]]), "line 2: '2.000' is ambiguous"),
        (lambda: "Class of 2027\n\nann\nbob\n", "line 1 may be a title"),
        (lambda: workbook(), "lists no accounts"),
        (lambda: workbook(a=[["ann"]])[:-99], "save it as .xlsx or CSV"),
        (lambda: b"\xd0\xcf\x11\xe0", "save it as .xlsx or CSV"),
        (lambda: zipped(1), "save it as .xlsx or CSV"),
        (lambda: zipped(21 * 2**20), "holds over 20 MiB"),
        (lambda: "name\n***\n", "line 2: .* no letter or digit"),
        (lambda: "Zoë\nZoe\u0308\n", "line 2: .* twice"),
    ],
)
def test_a_list_that_cannot_be_read_says_why(make, complaint):
    with pytest.raises(TextError, match=complaint):
        read(make())


@pytest.mark.parametrize("column", ["funded", "role"])
def test_an_error_repeats_only_the_start_of_a_long_cell(column):
    with pytest.raises(TextError, match=r"line 2: .*'x{69} is n"):
        read(f"account,{column}\nann,{'x' * 5000}\n")
