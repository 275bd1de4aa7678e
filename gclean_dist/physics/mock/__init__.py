"""Made-up contents of simulated data: a toy Galaxy, and the hazards of a real mission.

Only `simulate` and the tests use them, and the search never does. They may import the rest of
`physics`. Begin with `galaxy` for the binaries, or with `hazards` for the instrument.
"""
