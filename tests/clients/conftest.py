import pytest

from clients import connect


@pytest.fixture
async def ann(venue):
    async with connect(venue.address, account="ann") as client:
        yield client


@pytest.fixture
async def ben(venue):
    async with connect(venue.address, account="ben") as client:
        yield client
