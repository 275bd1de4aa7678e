"""`gclean bank`: takes a run's input options, and stores only the bank that it would build."""

from typing import Any

import click

from gclean_dist.cli.options import input_options


@click.command()
@click.option("--out", required=True, metavar="BANK.zarr", help="The store: a path or a URL.")
@input_options
def command(inputs: tuple[str, ...], out: str, config: str | None, **settings: Any) -> None:
    """Build the template bank for an input's span, orbits and response, for `run --bank`."""
    from gclean_dist.api.banks import make_bank

    tiers = make_bank(inputs, out, config, **settings).tiers
    pixels = sum(len(tier.pixels) for tier in tiers)
    click.echo(f"Wrote {out}: {pixels:,} sky pixels in {len(tiers)} grids")
