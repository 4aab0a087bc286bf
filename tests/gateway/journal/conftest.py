import pytest

from tests.gateway.journal.histories import three_parts


@pytest.fixture
async def data(tmp_path):
    return await three_parts(tmp_path)
