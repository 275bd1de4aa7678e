"""The instrument, checked against the loudest binaries that the survey has found.

Begin with `examination`. It calls `witnesses`, and fits them under `suppositions` about the
channels, the clock and the orbits. `misfit` is the general test of those fits, `faults` finds the
corrections that would improve them, and `galaxy` tests what no single binary can.
"""
