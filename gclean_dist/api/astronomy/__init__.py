"""What an astronomer asks of a finished run: what it missed, and where its sources are.

Each module is one public function: `completeness`, `sky_maps` and `crossmatch`. They only read the
store. This folder may import what `api` may.
"""
