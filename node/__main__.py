"""`python -m node` is the `relaynode` command."""

from node.cli import main

main()
