"""`gclean reconstruct`: the options for grouping the pieces of the paper's method anew.

`api.reconstruction` does the work, in this process and from the store alone.
"""

import click


@click.command()
@click.argument("run", metavar="RUN.zarr")
@click.option("--out", metavar="NEW.zarr", help="Where to put the result.  [default: in place]")
@click.option("--overwrite", is_flag=True, help="Replace a run at --out.")
@click.option("--group-overlap", type=float, help="Pieces that overlap so much are one source.")
@click.option("--minimum-band-snr", type=float, help="Fainter groups are listed as orphans.")
def command(run: str, out: str | None, overwrite: bool, **thresholds: float | None) -> None:
    """Redo the paper's reconstruction from a run's record, with other thresholds and no scan.

    A threshold that is not given stays as it was in the run.
    """
    from gclean_dist.api.reconstruction import reconstruct_run

    result = reconstruct_run(run, out, overwrite=overwrite, **thresholds)
    click.echo(f"Wrote {out or run}: sources {len(result.sources)}, orphans {len(result.orphans)}")
