"""The six input files of Appendix C, section III, and the matrices that can stand in for their replicates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.accuracy.error_model import LESS_SUPPLIED_BIAS, MODELLED, ErrorModel, Replicated
from undercount.accuracy.loss.matrices import LABEL, MATRICES, with_matrices
from undercount.accuracy.loss.weighted import AreaErrors
from undercount.accuracy.loss.wide_files import read_wide, wide_header
from undercount.files.fields import Kind
from undercount.files.names import fold
from undercount.support.arrays import Floats
from undercount.support.errors import listing, refuse
from undercount.support.messages import Listing, Message, note

FILES = ("counts", "factors", "bias_factors", "bias", *MODELLED)
_AREA_WORDS = ("area", "name", "state", "region", "province", "county", "district", "place")


@dataclass(frozen=True, eq=False)
class FactorInputs:
    """`counts` is (areas, post-strata), and `model` is of the post-strata's correction factors."""

    labels: dict[str, list[str]]  # `area`, and the column that names each area's parent if one was asked for
    strata: tuple[str, ...]
    counts: Floats
    model: ErrorModel
    notices: tuple[Message, ...] = ()

    def by_area(self, within: str | None = None) -> AreaErrors:
        names = self.labels["area"]
        parent = None if within is None else pd.factorize(pd.Series(list(map(fold, self.labels[within]))))[0]
        model = self.model.summed(lambda values: values @ self.counts.T)
        return AreaErrors(names, self.counts.sum(axis=1), model, np.ones(len(names), bool), parent, self.notices)


def file_paths(folder: Path) -> dict[str, Path]:
    """Those of the six files and the matrices that the folder holds."""
    by_name = {}
    for name in (*FILES, *MATRICES):
        paths = [path for end in ("csv", "csv.gz", "parquet") if (path := folder / f"{name}.{end}").is_file()]
        if len(paths) > 1:
            raise refuse(f"{folder} holds both {paths[0].name} and {paths[1].name}.", "Keep one of them.")
        if paths:
            by_name[name] = paths[0]
    return by_name


def read_inputs(folder: Path, within: str | None = None) -> FactorInputs:
    """Post-strata and replicates are matched by name, so their order may differ between files."""
    paths, notices = file_paths(folder), list[Message]()
    if missing := [f"{name}.csv" for name in FILES[:2] if name not in paths]:
        raise refuse(
            f"There is no {' or '.join(missing)} in {folder}.",
            "Name a study, or a folder with counts.csv and factors.csv, and any of bias.csv with bias_factors.csv, "
            "imputation.csv and duplication.csv.",
        )
    first = {"counts": "area"} | dict.fromkeys(MATRICES, LABEL)
    headers = {name: _header(path, first.get(name, "replicate")) for name, path in paths.items()}
    strata = [name for name in headers["factors"] if fold(name) not in ("replicate", "scale")]
    if not strata:
        raise refuse(f"{paths['factors'].name} has no post-stratum.", "Give it a column of factors for each.")
    if within is not None and (fold(within) not in map(fold, headers["counts"]) or fold(within) in map(fold, strata)):
        raise refuse(f"{paths['counts'].name} has no column {within!r} of parent areas.", "Add it, or name another.")
    parents = _parent_columns(headers["counts"], strata, within)
    if unused := [name for name in parents if fold(name) not in (*_AREA_WORDS, fold(within or ""))]:
        notices.append(
            note(
                "columns-describe-areas",
                "{file}: {columns} is taken to describe areas, not as a post-stratum.",
                file=paths["counts"].name,
                columns=Listing(unused),
            )
        )
    for name, header in headers.items():
        other = (
            set(parents)
            if name == "counts"
            else {column for column in header if fold(column) in (first.get(name, "replicate"), "scale")}
        )
        _agree(paths[name].name, [column for column in header if column not in other], paths["factors"].name, strata)

    def replicates(name: str, more: Sequence[str] = ()) -> dict[str, Floats]:
        texts, values, notes = read_wide(paths[name], ["replicate"], [*strata, *more], Kind.NUMBER)
        notices.extend(notes)
        ids = [re.sub(r"^0*(\d+?)(\.0*)?$", r"\1", text) for text in texts["replicate"]]
        _once(paths[name].name, "replicate", ids)
        rows = dict(zip(ids, values, strict=True))
        if name in ("factors", "bias") and "0" not in rows:
            raise refuse(f"{paths[name].name} has no replicate 0.", "Add the full sample's values as replicate 0.")
        may_stand_alone = name == "bias" or (name == "factors" and "covariance_sampling" in paths)
        if len(rows.keys() - {"0"}) < 2 and not (may_stand_alone and len(rows) == 1):
            remedy = "A variance needs two or more" + (", or covariance_sampling.csv." if name == "factors" else ".")
            raise refuse(f"{paths[name].name} has fewer than two replicates besides 0.", remedy)
        return rows

    scaled = "scale" in map(fold, headers["factors"])
    rows = replicates("factors", (["scale"] if scaled else []))
    estimate = _replicated(paths["factors"].name, {"0": rows.pop("0"), **rows}, scaled)
    if not scaled and rows:
        notices.append(
            note(
                "no-scale-column",
                "{file} has no scale column: every double-sampling factor is 1.",
                file=paths["factors"].name,
            )
        )

    alternatives = {}
    for name in (name for name in MODELLED if name in paths):
        rows = replicates(name)
        if rows.pop("0", None) is not None:
            notices.append(
                note(
                    "replicate-0-is-no-alternative",
                    "{file}: replicate 0 is taken as the estimate itself, not as an alternative.",
                    file=paths[name].name,
                )
            )
        alternatives[name] = np.array(list(rows.values()))

    model = ErrorModel(estimate, alternatives=alternatives)
    if "bias" in paths:
        bias = replicates("bias")
        order, paired = ["0", *(name for name in bias if name != "0")], None
        if len(bias) == 1:
            if "covariance_bias" not in paths:
                notices.append(
                    note(
                        "bias-file-without-replicates",
                        "{file} has replicate 0 alone, so the bias's own variance is absent.",
                        file=paths["bias"].name,
                    )
                )
        elif "bias_factors" not in paths:
            raise refuse(f"There is no bias_factors.csv in {folder}.", "Add the factors on the bias's replicates.")
        else:
            scaled = "scale" in map(fold, headers["bias_factors"])
            rows = replicates("bias_factors", (["scale"] if scaled else []))
            rows["0"] = np.append(estimate.values[0], ([1] if scaled else []))
            if odd := sorted(rows.keys() ^ bias.keys()):
                raise refuse(
                    f"{paths['bias'].name} and {paths['bias_factors'].name} differ in replicate {listing(odd)}.",
                    "Compute both files on the same replicates.",
                )
            paired = _replicated(paths["bias_factors"].name, {name: rows[name] for name in order}, scaled)
        biases = {"supplied": np.array([bias[name] for name in order])}
        model = ErrorModel(estimate, biases, paired, alternatives, LESS_SUPPLIED_BIAS)
    elif "bias_factors" in paths:
        notices.append(
            note(
                "bias-factors-unused",
                "{file} is not used, since there is no bias.csv.",
                file=paths["bias_factors"].name,
            )
        )
    model, notes = with_matrices(model, paths, strata)
    notices += notes

    wanted = ["area", *([within] if within is not None and fold(within) != "area" else [])]
    labels, counts, notes = read_wide(paths["counts"], list(map(str, wanted)), strata, Kind.AMOUNT)
    totals = counts.sum(axis=0)
    if len(counts) > 2 and len(summing := np.flatnonzero(np.isclose(2 * counts, totals).all(axis=1))):
        raise refuse(
            f"{paths['counts'].name}: the row {labels['area'][summing[0]]!r} is the total of all the others.",
            "Remove it, or it would be judged as one more area.",
        )
    if within is not None:
        labels.setdefault(within, labels["area"])
    keys = list(zip(*labels.values(), strict=True))
    if twice := [", ".join(dict.fromkeys(key)) for key, times in Counter(keys).items() if times > 1]:
        notices.append(
            note(
                "areas-repeated-in-counts",
                "{file} has area {areas} more than once: each row is an area of its own.",
                file=paths["counts"].name,
                areas=Listing(twice),
            )
        )
    return FactorInputs(labels, tuple(strata), counts, model, (*notices, *notes))


def _replicated(file: str, rows: dict[str, Floats], scaled: bool) -> Replicated:
    """Replicate 0 comes first. If the rows are `scaled`, each ends in its double-sampling factor."""
    values, count = np.array(list(rows.values())), len(rows) - 1
    scale = values[1:, -1] if scaled else np.ones(count)
    if negative := [name for name, factor in zip(list(rows)[1:], scale, strict=True) if factor < 0]:
        raise refuse(f"{file}: the scale of replicate {listing(negative)} is negative.", "Correct it.")
    return Replicated(values[:, : -1 if scaled else None], scale * (count - 1) / max(count, 1))


def _header(path: Path, first: str) -> list[str]:
    header = wide_header(path, first)
    _once(path.name, "column", header)
    if first not in map(fold, header):
        raise refuse(f"{path.name} has no column {first!r}. It has: {listing(header)}.", f"Call that column {first}.")
    return header


def _once(file: str, what: str, names: Sequence[str]) -> None:
    if twice := [name for name, times in Counter(map(fold, names)).items() if times > 1]:
        raise refuse(f"{file} has {what} {listing(twice)} more than once.", f"Give each {what} a name of its own.")


def _parent_columns(header: list[str], strata: list[str], within: str | None) -> list[str]:
    """The columns of the counts that describe areas. One named like a post-stratum is never among them."""
    known, forms = set(map(fold, strata)), {re.sub(r"\d+", "#", fold(name)) for name in strata}
    first = next((place for place, name in enumerate(header) if fold(name) in known), 0)
    return [
        name
        for place, name in enumerate(header)
        if fold(name) not in known
        and (
            fold(name) in (*_AREA_WORDS, fold(within or ""))
            or (place < first and re.sub(r"\d+", "#", fold(name)) not in forms)
        )
    ]


def _agree(file: str, named: list[str], reference: str, strata: list[str]) -> None:
    here, there = set(map(fold, named)), set(map(fold, strata))
    parts = [
        f"only {name} has {listing(odd)}"
        for name, odd in (
            (reference, [stratum for stratum in strata if fold(stratum) not in here]),
            (file, [stratum for stratum in named if fold(stratum) not in there]),
        )
        if odd
    ]
    if parts:
        raise refuse(
            f"The post-strata of {file} and {reference} disagree: {', and '.join(parts)}.",
            "Give every file the same post-stratum columns. In the counts, put columns that describe areas first.",
        )
