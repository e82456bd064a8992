"""What a study's files were taken to say, as tables for the analyst to confirm."""

import numpy as np

from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.registry import exhibit
from undercount.files.fields import OUT_OF_SCOPE
from undercount.files.meaning.rows import PROBABILITIES
from undercount.files.names import number
from undercount.study.model import Study
from undercount.support.arrays import Floats
from undercount.support.errors import counted, listing

SOURCES = {"p_sample": "P sample", "e_sample": "E sample", "census": "Census"}
MOST_LEVELS = 15  # shown of one covariate or area

_SENSES = {
    "matched": ("match", "nonmatch"),
    "correct": ("correct", "erroneous"),
    "resident": ("resident", "not a resident"),
    "data_defined": ("data-defined", "not data-defined"),
}


def understood_tables(study: Study) -> list[Table]:
    """Those that have anything to show."""
    return [
        table for build in (statuses_table, levels_table, ranges_table, clusters_table) if len(table := build(study))
    ]


@exhibit("statuses")
def statuses_table(study: Study) -> Table:
    rows = [
        (SOURCES[key], status, value)
        for key in SOURCES
        for status in study.understood.statuses.get(key, ())
        for value in status.values
    ]
    people = np.array([value.people for *_, value in rows], float)
    labels = [value.label for *_, value in rows]
    columns: tuple[Text | Numbers, ...] = (
        Text("source", "Source", [source for source, *_ in rows]),
        Text("column", "Column", [status.column for _, status, _ in rows]),
        Text("value", "Value", [value.value or "blank" for *_, value in rows]),
        *([Text("label", "Label", labels)] if any(labels) else []),
        Text("read-as", "Read as", [_with_pairs(study, status.role, value.meaning) for _, status, value in rows]),
        Numbers("records", "Records", people, 0),
    )
    return Table("How the statuses were read", "Correct a meaning under `codes` in the study.", columns, people)


@exhibit("levels")
def levels_table(study: Study) -> Table:
    extras = study.samples["e"].extras if "e" in study.samples else ()
    factors = {factor.name: factor for factor in (*study.space.factors, *extras, *study.census.areas)}
    keys = [key for key in SOURCES if key in study.spec.files]
    names, levels, codes, counts = list[str](), list[str](), list[str](), list[Floats]()
    for name, factor in factors.items():
        held = study.understood.levels.get(name, {})
        people = np.array([held.get(key, [np.nan] * len(factor)) for key in keys], float).T
        # Of many levels, those that a file lacks are the ones to look at.
        lacking = (people == 0).any(axis=1) & (name in study.spec.covariates)
        shown = np.sort(np.argsort(~lacking, kind="stable")[: len(factor) if len(factor) <= MOST_LEVELS else 8])
        rest = np.setdiff1d(np.arange(len(factor)), shown)
        levels += [factor.text(code) for code in shown.tolist()]
        codes += [listing([text for text, own in factor.also if own == code], 4) for code in shown]
        counts += list(people[shown])
        if len(rest):
            levels, codes = [*levels, f"{len(rest):,} more"], [*codes, ""]
            counts.append(people[rest].sum(axis=0))
        names += [study.label(name)] * (len(levels) - len(names))
    by_source = np.array(counts).reshape(-1, len(keys)).T
    columns: tuple[Text | Numbers, ...] = (
        Text("covariate", "Covariate or area", names),
        Text("level", "Level", levels),
        *([Text("also-written", "Also written", codes)] if any(codes) else []),
        *(
            Numbers(key, SOURCES[key], own, 0, missing="–", support=own)
            for key, own in zip(keys, by_source, strict=True)
        ),
    )
    caption = "Records, unweighted. A dash marks a file that does not carry the column."
    finding = f"The census total is {study.census_count.sum():,.0f}."
    return Table("The levels in each file", caption, columns, finding=finding)


@exhibit("ranges")
def ranges_table(study: Study) -> Table:
    spans = study.understood.spans
    keys = [key for key in SOURCES if key in study.spec.files]
    columns = [Text("covariate", "Covariate", [study.label(name) for name in spans])]
    for key in keys:
        own = [files.get(key) for files in spans.values()]
        texts = [f"{number(s.least)} to {number(s.greatest)}, mean {s.mean:,.4g}" if s else "–" for s in own]
        columns.append(Text(key, SOURCES[key], texts, is_result=True))
    # The least and the greatest value may each be one person's.
    return Table("The ranges in each file", "Means are unweighted.", tuple(columns), np.ones(len(spans)))


@exhibit("clusters")
def clusters_table(study: Study) -> Table:
    samples = study.understood.clusters
    sizes = np.array([own.sizes for own in samples.values()], float).reshape(-1, 3).T
    columns: tuple[Text | Numbers, ...] = (
        Text("sample", "Sample", [SOURCES[key] for key in samples]),
        Text("told-by", "Told by", [", ".join(own.columns) for own in samples.values()]),
        Numbers("clusters", "Clusters", np.array([own.count for own in samples.values()], float), 0),
        Numbers("strata", "Strata", np.array([own.strata for own in samples.values()], float), 0),
        Numbers("smallest", "Smallest", sizes[0], 0, support=sizes[0]),
        Numbers("median", "Median", sizes[1], 0, support=sizes[1]),
        Numbers("largest", "Largest", sizes[2], 0, support=sizes[2]),
    )
    shared = [own.shared for own in samples.values()]
    finding = f"The samples share {counted(shared[0], 'cluster')}." if len(shared) == 2 else ""
    return Table("The clusters", "Sizes are in records.", columns, finding=finding)


def _with_pairs(study: Study, role: str, meaning: str) -> str:
    overruled = (role == "matched" and meaning != "1") or (role == "correct" and not meaning)
    return _sense(role, meaning) + (", unless in a pair" if study.spec.links and overruled else "")


def _sense(role: str, meaning: str) -> str:
    yes, no = _SENSES.get(role, ("yes", "no"))
    words = {"1": yes, "0": no, "": "unresolved", PROBABILITIES: "a probability", OUT_OF_SCOPE: "out of scope"}
    return words.get(meaning, meaning)
