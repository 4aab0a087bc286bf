"""`python -m gateway` is the `tickgate` command."""

from gateway.cli import main

main()
