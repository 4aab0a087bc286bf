"""What is kept for resending is bounded in bytes, whatever the reports and the accounts."""

from gateway.venue.resend import ResendBuffers


def held_bytes(buffers):
    return sum(len(chunk[2]) for each in buffers.by_account.values() for chunk in each.chunks)


def test_a_long_report_counts_as_several():
    buffers = ResendBuffers(1000, 10_000)
    for sequence in range(1, 101):
        buffers.on_reports("ann", sequence, 1, bytes(25_600))
    assert (held_bytes(buffers), buffers.oldest("ann", 100)) == (256_000, 91)


def test_accounts_that_have_gone_quiet_give_up_their_room():
    buffers = ResendBuffers(1000, 2000)
    for account in map(str, range(40)):
        for sequence in range(1, 1001):
            buffers.on_reports(account, sequence, 1, b"x")
            assert sequence % 100 or held_bytes(buffers) <= 2500
    assert buffers.oldest("0", 1000) <= 1001 - 2000 // 40
