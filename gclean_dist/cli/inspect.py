"""`gclean inspect`: prints what `api.inspection` tells of a run or a bank.

It changes nothing, so it may be used on a store while its run goes on.
"""

import click


@click.command()
@click.argument("store", metavar="RUN.zarr")
def command(store: str) -> None:
    """Show a store's settings, versions, progress and timings, also during its run."""
    from gclean_dist.api.inspection import inspect

    click.echo("\n".join(inspect(store)))
