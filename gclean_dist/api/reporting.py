"""A run's HTML report."""

from pathlib import Path

from gclean_dist.api.catalogue import protect_inputs, table_of_run
from gclean_dist.errors import InputError
from gclean_dist.formats import describe
from gclean_dist.formats.atomic import replacing
from gclean_dist.formats.inputs.detection import Location
from gclean_dist.report.page import render_page
from gclean_dist.store import read_result, read_run


def write_report(run: Location, out: Location) -> None:
    """Write one HTML page about a run, which needs no network."""
    out = Path(out)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the report is a web page; name it .html")
    protect_inputs(run, out)
    info, result = read_run(run), read_result(run)
    page = render_page(
        result,
        table_of_run(run, result, "sources"),
        intervals=info.intervals,
        notes=[*describe(info.description), *(f"Warning: {text}" for text in info.failures)],
        settings=info.settings,
    )
    with replacing(out) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
