"""What follows the replicates: the summary, the tables and the report."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from simstudy.report.measures.replicates import Stored
from simstudy.store.directory import COVERAGE, REPORT, Store
from simstudy.store.manifest import Manifest

if TYPE_CHECKING:
    from simstudy.report.results import Results


def finish(
    store: Store,
    manifest: Manifest,
    each: Callable[..., Iterator[Any]],
    note: Callable[[str], None],
    *,
    report: bool,
) -> "Results":
    """Write whatever is missing. `each` is like `map`, and may share the work out."""
    stored = Stored(store.directory, manifest)
    if not (store.directory / COVERAGE).exists():
        stored.begin(each)
    from simstudy.report.reading import Run  # pandas loads while the workers summarise
    from simstudy.report.results import Results

    run = Run(stored)
    if not run.summarised:
        run.write_summaries()
    if report and not (store.directory / REPORT).exists():
        from simstudy.report.pages.publishing import write_report

        note("Drawing the figures and the report.")
        write_report(run, each)
    return Results(run)
