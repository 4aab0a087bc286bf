import re
from pathlib import Path
from typing import get_args

import pytest

from protocol import codes

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("kind", ["Code", "CancelReason", "OrderState"])
def test_the_docs_name_every_word(kind):
    text = "".join(page.read_text() for page in DOCS.glob("*.md"))
    assert set(get_args(getattr(codes, kind))) - set(re.findall(r"`(\w+)`", text)) == set()
