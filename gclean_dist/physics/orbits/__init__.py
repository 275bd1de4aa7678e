"""Where the three spacecraft are, as positions in the ecliptic frame.

Begin with `table`: its `Orbits` is the one form in which the waveforms take any orbit, and it makes
the LDC's equal-arm ones. `keplerian` makes two-body orbits, and extends a file's table past its
ends. This folder imports only the constants and the detector of `physics`, and reads no file.
"""
