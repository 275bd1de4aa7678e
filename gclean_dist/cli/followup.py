"""`gclean followup`: the arguments of `gclean_dist.followup`, which does the work."""

from typing import Any

import click

from gclean_dist.cli.options import epoch_option


@click.command()
@click.argument("run", metavar="RUN.zarr")
@click.argument("name", metavar="NAME")
@click.argument("out", metavar="OUT")
@click.option(
    "--effective", type=int, metavar="N", help="Effective draws to reach.  [default: 1000]"
)
@click.option("--priors", metavar="LIST", help="An observer's values for NAME, with errors.")
@epoch_option("When the periods of LIST hold, if it doesn't say")
def command(run: str, name: str, out: str, **options: Any) -> None:
    """Sample one source, with its neighbours and the noise.

    OUT is a table of draws (.csv, .ecsv, .fits), an ArviZ file (.nc) or a corner plot (.png, .pdf).
    The store is only read.
    """
    from gclean_dist.api.followup.sampling import followup

    draws = followup(
        run, name, out, **{key: one for key, one in options.items() if one is not None}
    )
    click.echo(
        f"Wrote {click.format_filename(out)}: {len(draws):,} draws, worth {draws.meta['ess']:,.0f} "
        f"independent ones, with Rhat {draws.meta['rhat']:.3f}"
    )
