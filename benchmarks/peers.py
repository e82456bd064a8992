"""Other tools at the nearest thing to Undercount's work on the demo. Each gives seconds, without reading its input."""

import subprocess
import tempfile
from pathlib import Path

import duckdb
import pandas as pd

import undercount
from benchmarks.measure import median_seconds
from undercount.files.database import literal
from undercount.rates.multilevel.estimator import effective_counts
from undercount.rates.strata import post_strata


def bare_sums(folder: Path) -> float:
    def sums(_: int) -> None:
        for sample, status in (("p", "matched"), ("e", "correct")):
            with duckdb.connect() as connection:
                connection.execute(
                    f"SELECT race, region, sex, tenure, age, cluster % 100, sum(weight), sum(weight * {status}) "
                    f"FROM {literal(folder / f'{sample}_sample.parquet')} GROUP BY ALL"
                ).fetchnumpy()

    return median_seconds(sums, 5)


def survey(study: undercount.Study) -> float:
    """Match rates by post-stratum with a jackknife of 100 groups, from the resolved records."""
    records = study.samples["p"].records
    stratum = post_strata(study, "p").of_point[study.locate(records.point)]
    table = pd.DataFrame({"y": records.status, "w": records.weight * records.n, "g": records.group, "stratum": stratum})
    work = """design <- as.svrepdesign(svydesign(ids = ~g, weights = ~w, data = d), type = "JK1")
        svyby(~y, ~stratum, design, svymean)"""
    return _timed_in_r("survey", table.dropna(), work)


def bam(study: undercount.Study) -> float:
    """Much the same terms as the multilevel model's, on the P sample's summed table."""
    successes, trials, _ = effective_counts(study, "p", 1)
    table = pd.DataFrame({"y": successes[0], "n": trials[0], **study.space.codes(study.points)})
    factors = study.spec.categorical
    table = table.assign(cell=study.points // study.space.cell_size)[table["n"] > 0]
    pairs = [f"s({one}, {other}, bs = 're')" for place, one in enumerate(factors) for other in factors[:place]]
    curves = [f"s(age, {name}, bs = 'fs', k = 25, m = 1)" for name in factors]
    terms = " + ".join(["s(age, bs = 'ps', k = 50)", *curves, *pairs, "s(cell, bs = 're')"])
    work = f"""for (name in c("cell", {", ".join(map(repr, factors))})) d[[name]] <- factor(d[[name]])
        bam(y / n ~ {terms}, weights = n, family = binomial, data = d, discrete = TRUE)"""
    return _timed_in_r("mgcv", table, work)


def _timed_in_r(package: str, table: pd.DataFrame, work: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "d.csv"), index=False)
        script = f'library({package}); d <- read.csv("d.csv"); cat(system.time({{ {work} }})[["elapsed"]])'
        Path(folder, "script.R").write_text(script, "utf-8")
        return float(subprocess.run(["Rscript", "script.R"], cwd=folder, capture_output=True, check=True).stdout)
