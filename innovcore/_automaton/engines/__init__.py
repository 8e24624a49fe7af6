"""The compiled algorithms that advance a run. tests/slow_simulator.py is the same model in 50 plain lines.

Each engine has one kernel. It runs until the time ``rules.until`` or until ``state.work`` reaches
`work_limit`, takes the samples on the way, and returns one of the codes in state.py to say why it stopped.
"""
