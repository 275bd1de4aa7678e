"""A run's HTML report: what the store holds, gathered for `gclean_dist.report` to draw."""

from gclean_dist.api.catalogue import protect_inputs, table_of_run
from gclean_dist.catalogue.account import account
from gclean_dist.errors import InputError
from gclean_dist.formats import describe
from gclean_dist.formats.atomic import replacing
from gclean_dist.formats.paths import Location, user_path
from gclean_dist.report.page import render_page
from gclean_dist.store import read_result, read_run


def write_report(run: Location, out: Location) -> None:
    """Write one HTML page about the finished `run`, which needs no network.

    The page shows the spectrum before and after subtraction, the sources, the health of each
    window's residual, and what the input was taken to be. `out` must end in .html. An earlier
    report there is replaced, and any other file is moved aside with a warning. A missing or
    unfinished run raises `InputError`.
    """
    out = user_path(out)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the report is a web page; name it .html")
    protect_inputs(run, out)
    info, result = read_run(run), read_result(run)
    failures = (f"Warning: {text}" for text in info.failures)
    page = render_page(
        result,
        table_of_run(run, result, "sources"),
        notes=[*describe(info.description), *account(result), *failures],
        settings=info.settings,
    )
    with replacing(out, "report") as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
