"""`gclean evaluate`: print a run's purity and completeness against a known truth.

The scores come from `api.evaluation`, which is imported late so that `--help` stays quick. This
file lays them out, as a table for people or as lines of JSON for scripts.
"""

import json
import math

import click

from gclean_dist.cli.options import epoch_option

HEADINGS = (
    "Band, mHz",
    "Reported",
    "Matched",
    "Purity",
    "Confident",
    "Purity",
    "SNR>8",
    "SNR>10",
    "SNR>20",
)


@click.command()
@click.argument("run", metavar="RUN.zarr")
@click.argument("truth")
@epoch_option("When TRUTH's parameters hold, if it doesn't say")
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each row.")
def command(run: str, truth: str, epoch: float | str | None, as_json: bool) -> None:
    """Score a run against a source list, a Mojito catalogue or an LDC training file.

    A source is matched if its overlap with a true one is 0.9 or more, one to one. The last
    columns are the shares of the true sources above an SNR that were matched.
    """
    from gclean_dist.api.evaluation import evaluate

    scores = evaluate(run, truth, epoch=epoch)
    rows = scores.as_array().tolist()
    if as_json:
        for row in rows:
            values = [None if math.isnan(value) else value for value in row]
            click.echo(json.dumps(dict(zip(scores.colnames, values, strict=True))))
        return
    lines = [[f"{low * 1e3:g} to {high * 1e3:g}", *map(_cell, rest)] for low, high, *rest in rows]
    for first, *others in (HEADINGS, *lines):
        click.echo(f"{first:<14}" + "".join(f"{cell:>10}" for cell in others))


def _cell(value: float) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if math.isnan(value) else f"{value:.1%}"
