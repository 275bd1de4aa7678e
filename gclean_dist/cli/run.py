"""`gclean run`: the options of a search, which `api.running` carries out.

Every option defaults to None, so that it overrides a settings file only when it is given. The
options about the input are shared with `gclean bank`, in `options`.
"""

from typing import Any

import click

from gclean_dist.api.running import run_to_store
from gclean_dist.cli.options import (
    cluster_options,
    epoch_option,
    input_options,
    number_or_word,
    sampling_options,
)


@click.command()
@click.option("--out", required=True, metavar="RUN.zarr", help="The store: a path or a URL.")
@click.option(
    "--method", type=click.Choice(["multifit", "paper"]), help="How to search.  [default: multifit]"
)
@click.option(
    "--effort",
    type=click.Choice(["quick", "default", "thorough"]),
    help="Time against completeness.",
)
@click.option("--start-from", metavar="RUN.zarr|LIST", help="Begin with these sources.")
@click.option("--known", metavar="LIST", help="Measure these binaries, however faint.")
@epoch_option("When those lists hold, if they don't say")
@click.option("--bank", metavar="BANK.zarr", help="A bank from `gclean bank`.")
@click.option(
    "--calibrate/--no-calibrate",
    default=None,
    help="Mend the faults that the checks find, or only warn.  [default: calibrate]",
)
@click.option("--posterior", is_flag=True, default=None, help="Go on to `gclean sample`.")
@sampling_options
@cluster_options
@click.option(
    "--sky-shards",
    type=number_or_word,
    metavar="auto|N",
    help="Parts of the sky.  [default: auto]",
)
@click.option("--dry-run", is_flag=True, help="Only show the work, and its memory and time.")
@input_options
def command(
    inputs: tuple[str, ...], out: str, config: str | None, dry_run: bool, **settings: Any
) -> None:
    """Search a file for Galactic binaries. The same command resumes."""
    if dry_run:
        from gclean_dist.api.forecast import forecast

        click.echo("\n".join(forecast(inputs, out, config, **settings)))
    else:
        run_to_store(inputs, out, config=config, **settings)
