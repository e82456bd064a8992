"""A study's total error model as the six files of Appendix C, which `undercount loss` reads back."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from undercount.accuracy.loss.six_files import FILES
from undercount.accuracy.total_error.factors import by_point
from undercount.rates.strata import post_strata
from undercount.study.model import Study
from undercount.support.arrays import Floats, Ints
from undercount.support.errors import listing, refuse
from undercount.support.files import write_whole
from undercount.support.messages import Listing, Message, note
from undercount.totals.groups.domains import domains_of
from undercount.totals.groups.geography import areas_of, parent_of
from undercount.totals.groups.sums import crossed_strata, defined_rate
from undercount.totals.methods import REVISION
from undercount.totals.revision.corrections import CORRELATION
from undercount.totals.revision.correlation import sex_groups
from undercount.variance.replicates import replicates_of


def error_files(study: Study, level: str) -> tuple[dict[str, bytes], list[Message]]:
    """CSV files by name, and notices. `post_strata.csv` says what each column of the others stands for."""
    scheme, total_error = replicates_of(study), by_point(study, "stratum")
    if scheme.rows < 3:
        raise refuse("The files need two replicates or more, and the study has fewer.", "Check the cluster column.")
    cell, first, key = _cells(study)
    rate, model = defined_rate(study, "stratum")[first], total_error.model

    def table(values: Floats, start: int, as_counted: float = 1.0) -> pd.DataFrame:
        factors = np.where(rate > 0, rate * values[:, first], 0)
        if lacking := key["p_post_stratum"].iloc[np.flatnonzero(np.isnan(factors).any(axis=0))].tolist():
            raise refuse(
                f"Some replicate has no factor for {listing(lacking, 3, '; ')}.",
                "Use coarser post-strata, or set `collapse_below` under [post_strata].",
            )
        frame = pd.DataFrame(factors, pd.RangeIndex(start, start + len(values), name="replicate"), key["post_stratum"])
        return frame.assign(out_of_scope=as_counted) if study.spec.census.out_of_scope else frame

    counts, notices = _counts(study, level, cell, list(key["post_stratum"]))
    scale = np.append(1, scheme.coefficients * (scheme.rows - 1) / (scheme.rows - 2)).round(14)
    factors = table(model.estimate.values, 0).set_index(pd.Index(scale, name="scale"), append=True)
    tables = {
        "counts": counts,
        "factors": factors,
        "bias_factors": factors,
        "bias": table(sum(model.biases.values(), np.zeros_like(model.estimate.values)), 0, as_counted=0.0),
        **{name: table(values, 1) for name, values in model.alternatives.items()},
        "post_strata": key.set_index("post_stratum"),
    }
    if "duplication" not in tables:
        notices.append(note("no-duplication-file", "There is no duplication.csv: the study has no duplicate links."))
    if supplied := [section.file for _, section in study.spec.total_error if section]:
        notices.append(
            note(
                "supplied-errors-not-written",
                "The files hold Revision II's own estimates, and nothing from {files}.",
                files=Listing(supplied),
            )
        )
    files = {f"{name}.csv": frame.to_csv(lineterminator="\n").encode() for name, frame in tables.items()}
    return files, [*total_error.notices, *notices]


def write_error_files(study: Study, level: str, folder: Path) -> list[Message]:
    """Write the files into `folder`, and return the notices. A folder that holds another model's files is refused."""
    files, notices = error_files(study, level)
    names = {*files, *(f"{name}.csv" for name in FILES)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        clashes = sorted(n for n in names if (folder / n).exists() and (folder / n).read_bytes() != files.get(n))
    except OSError as error:
        raise refuse(f"{folder} cannot be written to: {error.strerror}.", "Name another folder.") from error
    if clashes:
        raise refuse(f"{folder} already holds a different {listing(clashes, 7)}.", "Name a new or empty folder.")
    for name, content in files.items():
        write_whole(folder / name, content)
    return notices


def zipped_error_files(study: Study, level: str) -> bytes:
    files, notices = error_files(study, level)
    about = [
        study.title,
        *(["Simulated data."] if study.spec.simulated else []),
        f"Data digest: {study.data_digest}",
        *(notice.text for notice in notices),
    ]
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (files | {"about.txt": "\n".join(about).encode()}).items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _cells(study: Study) -> tuple[Ints, Ints, pd.DataFrame]:
    """The census's units of equal factor: each point's or −1, a point of each, and their names."""
    group, names = np.full(len(study.points), -1), list[str]()
    if CORRELATION in REVISION.corrections(study):
        sexes = sex_groups(study)
        group, names = np.where(sexes.male, sexes.of_point, -1), list(sexes.names)
    held = np.flatnonzero(study.census_covered > 0)
    _, first, cell_of = np.unique((crossed_strata(study) * (len(names) + 1) + group)[held], True, True)
    cell, first = np.full(len(study.points), -1), held[first]
    cell[held] = cell_of
    key = {"post_stratum": [f"h{number + 1}" for number in range(len(first))]}
    for which in ("e", "p"):
        strata = post_strata(study, which)
        key[f"{which}_post_stratum"] = [strata.names[stratum] for stratum in strata.of_point[first]]
    key["men_of"] = [[*names, ""][number] for number in group[first]]
    return cell, first, pd.DataFrame(key)


def _counts(study: Study, level: str, cell: Ints, columns: list[str]) -> tuple[pd.DataFrame, list[Message]]:
    areas = areas_of(study, level)
    if (parent := parent_of(study, level)) and len((nested := areas_of(study, level, parent)).names) == len(
        areas.names
    ):
        areas = nested
    domains, held = domains_of(study, areas.grouping), np.flatnonzero(cell >= 0)
    counts = domains.covered @ sparse.csr_array((np.ones(len(held)), (held, cell[held])), (len(cell), len(columns)))
    counts = (counts if domains.shares is None else domains.shares @ counts).toarray()
    if study.spec.census.out_of_scope:
        counts, columns = np.column_stack([counts, domains.out_of_scope]), [*columns, "out_of_scope"]
    labels = {"area": areas.names}
    if len(domains.axes) > 1:
        labels[domains.axes[0].name] = [domains.axes[0].text(code) for code in domains.codes[0]]
    index = pd.MultiIndex.from_frame(pd.DataFrame(labels))
    notices = list(areas.notices)
    if outside := areas.census[~areas.listed].sum():
        notices.append(
            note(
                "records-in-no-area-not-written",
                "{records:# census record is|# census records are} in no {level}, and so in no row of counts.csv.",
                records=outside,
                level=level,
            )
        )
    return pd.DataFrame(counts, index, columns)[areas.listed], notices
