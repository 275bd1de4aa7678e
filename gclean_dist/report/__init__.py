"""Pictures of a run: the HTML report, and the demo's plot.

Begin with `page`, which packs a result into the template, style and scripts of `assets/`. `picture`
draws the demo's plot with matplotlib, and `spectra` reduces the spectra for both. `comparison` is
the demo's table.

This folder may import `catalogue`, `formats`, `store` and all below them, but not `cluster`.
"""
