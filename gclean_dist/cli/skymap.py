"""`gclean skymap`: the arguments of `gclean_dist.export_sky_maps`, which does the work."""

import click


@click.command()
@click.argument("run", metavar="RUN.zarr")
@click.argument("folder")
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
def command(run: str, folder: str, names: tuple[str, ...]) -> None:
    """Write a HEALPix map of each named source.

    The names are the catalogue's. Each map goes to FOLDER/NAME.fits.gz, in the ICRS, and opens in
    healpy and ligo.skymap.
    """
    from gclean_dist.api.astronomy.sky_maps import export_sky_maps

    for path in export_sky_maps(run, folder, names):
        click.echo(f"Wrote {click.format_filename(path)}")
