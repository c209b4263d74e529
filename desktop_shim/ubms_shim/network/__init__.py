"""An emulated network in virtual time, on which each port's calls block as they do on a board.

`lan` is the test's side. `sockets` and `radios` are the board's. Nothing here touches the computer's network.
"""
