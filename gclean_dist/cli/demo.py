"""`gclean demo`: prints the lines of `gclean_dist.api.demo` as they come."""

from pathlib import Path

import click


@click.command()
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="gclean-demo",
    show_default=True,
    metavar="DIR",
    help="The folder for its files, all of which are named demo.*",
)
def command(out: Path) -> None:
    """Simulate a crowded band, search it, and compare the two."""
    from gclean_dist.api.demo import demo

    for line in demo(out):
        click.echo(line)
