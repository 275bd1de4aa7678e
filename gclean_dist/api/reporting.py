"""A run's HTML report: what the store holds, gathered for `gclean_dist.report` to draw."""

from gclean_dist.api.catalogue import protect_inputs, table_of_run
from gclean_dist.api.posterior import reading
from gclean_dist.catalogue.account import account, check_lines
from gclean_dist.catalogue.posterior_account import posterior_summary
from gclean_dist.errors import InputError
from gclean_dist.formats import describe
from gclean_dist.formats.atomic import replacing
from gclean_dist.formats.paths import user_path
from gclean_dist.location import Location
from gclean_dist.report.page import render_page
from gclean_dist.store import read_result, read_run


def write_report(run: Location, out: Location) -> None:
    """Write one HTML page about the finished `run`, which needs no network.

    The page shows the spectrum before and after subtraction, the sources, the health of each
    window's residual, and what the input was taken to be. For a sampled run the sources are the
    posterior's, each with a corner plot, and the chains' health is added. `out` must end in .html.
    An earlier report there is replaced, and any other file is moved aside with a warning. A missing
    or unfinished run raises `InputError`.
    """
    out = user_path(out)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the report is a web page; name it .html")
    protect_inputs(run, out)
    info, result = read_run(run), read_result(run)
    doubts = *info.failures, reading.half_sampled_note(run, uses_draws=True)
    sampled = reading.read_sampled(run, result)
    notes = [*check_lines(result), *describe(info.description), *account(result)]
    notes += [f"Warning: {doubt}" for doubt in doubts if doubt]
    page = render_page(
        result,
        sampled,
        table_of_run(run, result, sampled, "sources"),
        notes=notes + (posterior_summary(sampled) if sampled else []),
        settings=info.settings,
    )
    with replacing(out, "report") as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
