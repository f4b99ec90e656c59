"""The command that joins the shards of a study."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simstudy.cli import running
from simstudy.errors import RunError


def merge(
    directories: Annotated[
        list[Path], Argument(metavar="DIR...", help="Results of one study, such as its shards.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The results directory to write or add to.")],
    no_report: running.NoReport = False,
) -> None:
    """Join the shards of a study into the results of a single run.

    Exits 1, and names what is missing, if the results are partial.
    """
    with running.stoppable():
        from simstudy.engine.merging.joining import Merge
        from simstudy.engine.progress import Progress
        from simstudy.engine.workers.crew import Crew
        from simstudy.files import console
        from simstudy.report.finishing import finish
        from simstudy.store import directory

        shown = Progress()
        merging = Merge(directories, out, shown.warn)
        with directory.opened(out) as store, closing(Crew(None)) as crew:
            manifest = merging.write(store)
            if any(store.parts.values()):
                results = finish(store, manifest, crew.each, shown.note, report=not no_report)
                running.show(results._run, no_report=no_report)
            missing = "".join(f"  {line}\n" for line in merging.missing())
    if missing:
        raise RunError(
            f"the results in {out} are partial. These are missing:\n{missing}Run those shards and"
            f" merge again, or run the study with --out {console.command(out)} for the rest."
        )
    running.exit_if_stopped(manifest)
