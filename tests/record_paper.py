"""Copy the summary and tables of results/paper to results/recorded, without their times."""

import math
import shutil

import simstudy
from simstudy.store import manifest
from tests.support import RECORDED, ROOT

if __name__ == "__main__":
    run = simstudy.load(ROOT / "results/paper")._run
    shutil.rmtree(RECORDED, ignore_errors=True)
    (RECORDED / "tables").mkdir(parents=True)
    timeless = run.manifest.model_copy(update={"timings": manifest.Timings()})
    (RECORDED / manifest.NAME).write_text(timeless.model_dump_json(indent=1) + "\n", "utf-8")
    coverage = run.coverage.assign(seconds=math.nan, seconds_mcse=math.nan)
    coverage.to_parquet(RECORDED / "coverage.parquet", index=False, write_page_checksum=True)
    for table in (run.directory / "tables").glob("table-*"):
        shutil.copy(table, RECORDED / "tables")
