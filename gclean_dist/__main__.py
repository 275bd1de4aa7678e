"""`python -m gclean_dist` is the `gclean` command."""

from gclean_dist.cli import launch

launch()
