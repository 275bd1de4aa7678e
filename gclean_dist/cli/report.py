"""`gclean report`: the command for `gclean_dist.write_report`."""

import click


@click.command()
@click.argument("run", metavar="RUN.zarr")
@click.argument("out", metavar="OUT.html")
def command(run: str, out: str) -> None:
    """Write one page about a run, which works offline."""
    from gclean_dist.api.reporting import write_report

    write_report(run, out)
    click.echo(f"Wrote {out}")
