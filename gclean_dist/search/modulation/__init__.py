"""Binaries whose phase is modulated, as by a third body, told from the combs fitted to them.

Begin with `finding`, which is done once, after a search's last pause. `screening` picks the few
sources that are worth a try, `phase_fit` fits one binary with a modulated phase, and `replacement`
decides whether it takes their place.
"""
