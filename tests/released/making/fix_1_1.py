"""What is said to release 1.1 over FIX, without what it does otherwise than the standard says."""


def log_on(venue, account, more=""):
    venue.fix(account, "A", f"98=0|108=0|554=the token of {account}{more}")


def send(venue, account, kind, name, side, fields=""):
    body = f"11={name}|55=FIX|54={side}|60={{now}}|{fields}"
    venue.fix(account, kind, body.rstrip("|"))


def begin(venue):
    """The session of hal ends here, and so has all of its state in a snapshot."""
    for account in ("gus", "hal"):
        log_on(venue, account)
    send(venue, "hal", "D", "h1", 2, "40=2|38=10|44=10.10|59=1|1=desk 7")
    send(venue, "hal", "G", "h2", 2, "41=h1|40=2|38=12|44=10.05")
    send(venue, "gus", "D", "g1", 1, "40=1|38=3")
    venue.fix("hal", "5")
    send(venue, "gus", "D", "g2", 1, "40=2|38=2|44=10.05|59=3")


def go_on(venue, name):
    """The session of gus is still logged on when the gateway ends."""
    if name == "before":
        log_on(venue, "gus")
    send(venue, "gus", "D", f"{name} 1", 1, "40=2|38=5|44=9.80|59=1")
    send(venue, "gus", "G", f"{name} 2", 1, f"41={name} 1|40=2|38=6|44=9.90")
    send(venue, "gus", "D", f"{name} 3", 1, "40=2|38=1|44=9.001")


def question(venue):
    """Each session goes on by its numbers, hears what it missed, and has everything resent."""
    for account in ("gus", "hal"):
        log_on(venue, account)
        venue.fix(account, "2", "7=1|16=0")
    venue.fix("gus", "D", "97=Y|11=after 1|55=FIX|54=1|60={now}|40=2|38=5|44=9.80|59=1")
    venue.fix("hal", "H", "11=h1|55=FIX|54=2")
    send(venue, "gus", "G", "later", 1, "41=before 2|40=2|38=4|44=9.90")
    send(venue, "hal", "D", "h3", 2, "40=1|38=4")
    send(venue, "gus", "F", "cancel", 1, "41=after 2")
    venue.fix("gus", "5")


def converse(venue):
    begin(venue)
    log_on(venue, "hal")
    venue.fix("gus", "x", "320=list|559=0|55=ETH-BTC")
    entries = "267=3|269=0|269=1|269=2|146=1|55="
    venue.fix("gus", "V", f"262=book|263=1|264=0|265=1|{entries}FIX")
    send(venue, "hal", "D", "iceberg", 1, "40=2|38=9|44=9.90|59=1|111=3|18=6")
    venue.fix("gus", "V", f"262=book|263=2|264=0|{entries}FIX")
    venue.fix("gus", "V", f"262=none|263=0|264=1|{entries}NONE")
    for name, side, fields in (
        ("dated", 1, "40=2|38=1|44=9|59=6|126=22000101-00:00:00"),
        ("stop", 2, "40=3|38=1|99=9.90|59=1"),
        ("stop-limit", 1, "40=4|38=1|99=11|44=11.50|59=1"),
        ("trailing", 2, "40=P|18=a|38=1|211=2|59=1"),
        ("amount", 1, "40=1|152=21"),
        ("least", 1, "40=2|38=50|44=10.05|59=3|110=40"),
        ("killed", 1, "40=2|38=50|44=10.05|59=4"),
        ("to-limit", 2, "40=K|38=2|59=1"),
        ("own", 2, "40=2|38=1|44=10|59=1"),
        ("meets own", 1, "40=2|38=3|44=10|59=1|7928=D"),
        ("off the tick", 1, "40=2|38=1|44=9.001"),
    ):
        send(venue, "gus", "D", name, side, fields)
    send(venue, "gus", "F", "cancel", 1, "41=dated")
    send(venue, "gus", "F", "too late", 1, "41=amount")
    send(venue, "gus", "F", "unknown", 1, "41=never")
    venue.fix("hal", "H", "11=h1|55=FIX|54=2|790=status")
    venue.fix("gus", "AF", "584=all|585=7")
    venue.fix("gus", "q", "11=mass|530=1|55=FIX|60={now}")
    venue.fix("gus", "D", "11=no side|55=FIX|60={now}|40=1|38=1")
    venue.fix("gus", "R", "131=quote|146=1|55=FIX")
    venue.fix("gus", "0")
    venue.fix("hal", "2", "7=1|16=0")
    venue.fix("gus", "5")
