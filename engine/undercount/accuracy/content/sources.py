"""Cross-tables of an item, from a study's pairs or from a file of matched persons."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.accuracy.content.measures import Crossed
from undercount.files.database import connect
from undercount.files.description import FileSpec, names_in
from undercount.files.fields import BLANKS, Field, Kind
from undercount.files.meaning.codes import Codebook
from undercount.files.meaning.doubts import CountWarning
from undercount.files.names import code_key, fold, in_order
from undercount.files.opening import open_table, unused_count
from undercount.files.reading import read_table
from undercount.files.tables import header_of
from undercount.rates.strata import bands
from undercount.study.loading.designs import replicate_fields
from undercount.study.model import Study
from undercount.study.pairs import joined
from undercount.study.space import Factor, Scale
from undercount.study.spec import roles
from undercount.study.spec.office import Item
from undercount.support import disk
from undercount.support.arrays import Floats, Ints, add_up
from undercount.support.errors import UndercountError, listing, refuse
from undercount.support.messages import Audience, Listing, Message, note, warning
from undercount.support.stored_messages import StoredMessage
from undercount.totals.groups.domains import Grouping, classify
from undercount.totals.groups.reporting import reporting_notices
from undercount.variance.replicates import dense, replicates_of

MOST_CATEGORIES = 200
_SIDES = ("census", "survey")
_BLANK = -1


@dataclass(frozen=True)
class CrossCounts:
    """A file's cross-table as a memo can save it: census categories down, and the survey's across."""

    categories: tuple[str, ...]
    counts: tuple[tuple[float, ...], ...]
    notices: tuple[StoredMessage, ...] = ()

    def crossed(self, item: str) -> Crossed:
        size = len(self.categories)
        if not size or [len(row) for row in self.counts] != [size] * size or not np.min(self.counts) >= 0:
            raise refuse("The counts are no cross-table.", "Give a count of zero or more for each pair of categories.")
        cells = np.array(self.counts, np.float64)
        return Crossed(item, self.categories, cells[None], cells, None, self.notices)


@dataclass(frozen=True, eq=False)
class _Answers:
    """Each pair's category on both sides, or `_BLANK`."""

    categories: tuple[str, ...]
    census: Ints
    survey: Ints
    notices: tuple[Message, ...]


def read_cross_counts(
    path: Path, census: str, survey: str, breaks: Sequence[float] = (), spec: FileSpec | None = None
) -> CrossCounts:
    """From a row for each matched person, or from rows with a `count`."""
    if fold(census) == fold(survey):
        raise refuse(f"The census's column and the survey's are both {census!r}.", "Name two columns.")
    spec = spec or FileSpec(file=path.name)
    header_of(path, [census, survey], spec)  # which refuses a file that is not there
    fields = [_item_field("census", census, breaks), _item_field("survey", survey, breaks)]
    fields.append(Field("amount", "count", Kind.AMOUNT, "count", ""))
    (rows,), notices = _read_alike([(path, spec, fields)], _unused_count)
    answers = _categorised(census, rows["census"], rows["survey"], breaks)
    persons = (rows["n"] * rows.get("amount", 1)).to_numpy(np.float64)
    cells, blank = _cross_table(answers, persons, "matched record")
    notices += answers.notices
    if blank:
        notices.append(
            note(
                "blank-matched-records",
                "{records:# matched record|# matched records} with a blank in either source left out.",
                audience=Audience.READER,
                records=blank,
            )
        )
    return CrossCounts(answers.categories, tuple(map(tuple, cells.tolist())), tuple(notices))


def crossed_in_study(study: Study, item: str, breaks: Sequence[float] = (), columns: Item | None = None) -> Crossed:
    """Weighted by the P sample. `columns` says where the item is, in place of the study."""

    def compute() -> Crossed:
        pairs, rows, scheme = joined(study), study.details("p"), replicates_of(study)
        if item in _shared_covariates(study) and columns is None:
            answers = _of_covariate(study, item, breaks)
        else:
            assert study.spec.links
            where = columns or study.spec.links.items.get(item, Item())
            answers = _of_columns(study, item, where, breaks or where.breaks)
        records, blank = _cross_table(answers, np.ones(len(pairs.p)), "pair")
        notices = list(answers.notices)
        if blank:
            notices.append(
                note(
                    "blank-pairs",
                    "{pairs:# pair|# pairs} with a blank in either source left out.",
                    audience=Audience.READER,
                    pairs=blank,
                )
            )
        if pairs.others:
            notices.append(
                note(
                    "doubtful-pairs-left-out",
                    "{pairs:# pair|# pairs} not one to one, or with a record in no sample, left out.",
                    audience=Audience.READER,
                    pairs=pairs.others,
                )
            )
        size, both = len(answers.categories), (answers.census != _BLANK) & (answers.survey != _BLANK)
        place, cell = pairs.p[both], (answers.census * size + answers.survey)[both]
        weighted = dense(scheme.sums(rows.units.at(place), cell, [rows.weight[place]], size**2), scheme.rows)[0]
        held = np.flatnonzero(records.sum(axis=0) + records.sum(axis=1))
        categories = tuple(answers.categories[code] for code in held)
        weighted = weighted.reshape(-1, size, size)[:, held][:, :, held]
        return Crossed(study.label(item), categories, weighted, records[np.ix_(held, held)], scheme, tuple(notices))

    return study.memory_cached(("content", item, tuple(breaks), repr(columns)), compute)


def items_of(study: Study) -> list[str]:
    """What both sources ask: the covariates, the study's own items, and the samples' shared columns with no role."""

    def shared() -> list[str]:
        spec, unused = study.spec, []
        assert spec.links
        for key in ("p_sample", "e_sample"):
            section, fields = spec.files[key], roles.fields_of(spec, key)
            taken = [name for field in fields for name in field.names] + [section.only or ""]
            taken += [name for item in spec.links.items.values() for name in (item.survey, item.census) if name]
            header = header_of(study.attachment(section.file), taken, section)
            free = [name for name in header if fold(name) not in map(fold, taken)]
            if spec.variance.method == "replicates":
                weights = [field.name for field in replicate_fields(spec.variance, section.file, free)]
                free = [name for name in free if name not in weights]
            unused.append(free)
        both = [name for name in unused[0] if fold(name) in map(fold, unused[1])]
        return list(dict.fromkeys([*_shared_covariates(study), *spec.links.items, *both]))

    return study.memory_cached("content items", shared) if study.spec.links and "e" in study.samples else []


def comparable_items(study: Study) -> dict[str, list[float]]:
    """The items that have a cross-table as they stand, with their bands. A name or a serial number has none."""

    def find() -> dict[str, list[float]]:
        items = {}
        for item in items_of(study):
            try:
                breaks = usual_breaks(study, item)
                crossed_in_study(study, item, breaks)
            except UndercountError:
                continue
            items[item] = breaks
        return items

    return study.finished("comparable items", find)


def usual_breaks(study: Study, item: str) -> list[float]:
    """A continuous covariate's are those of the post-strata, or else its quartiles in the census."""
    if not isinstance(scale := study.space.axis(item), Scale):
        return study.spec.links.items.get(item, Item()).breaks if study.spec.links else []
    if cuts := study.spec.post_strata.of("p").cuts(item):
        return sorted(cuts)
    running = add_up(study.space.codes(study.points)[item], study.census_count, len(scale)).cumsum()
    return sorted(set(scale.values[np.searchsorted(running / running[-1], [0.25, 0.5, 0.75])].tolist()))


def _shared_covariates(study: Study) -> list[str]:
    return [name for name in study.spec.covariates if name not in study.spec.census_only]


def _of_covariate(study: Study, name: str, breaks: Sequence[float]) -> _Answers:
    cuts = breaks or usual_breaks(study, name)
    pairs, grouping = joined(study), Grouping.of(name, {name: cuts} if cuts else None)
    axis, census = classify(study, grouping, name, study.space.codes(study.details("e").point[pairs.e])[name])
    _, survey = classify(study, grouping, name, study.space.codes(study.details("p").point[pairs.p])[name])
    assert isinstance(axis, Factor)
    return _Answers(axis.levels, census, survey, reporting_notices(study, grouping))


def _of_columns(study: Study, item: str, where: Item, breaks: Sequence[float]) -> _Answers:
    files = []
    for side, key in zip(_SIDES, ("e_sample", "p_sample"), strict=True):
        section = study.spec.files[key]
        column = getattr(where, side) or names_in(section.columns.get(item, item))[0]
        codes = tuple(getattr(where, f"{side}_codes").items())
        identifier = Field("id", section.columns.get("id", "id"), Kind.TEXT, "id")
        files.append((study.attachment(section.file), section, [identifier, _item_field(side, column, breaks, codes)]))
    (e, p), notices = _read_alike(files)
    pairs = joined(study)
    census = e.set_index("id")["census"].loc[study.details("e").columns["id"][pairs.e]]
    survey = p.set_index("id")["survey"].loc[study.details("p").columns["id"][pairs.p]]
    answers = _categorised(item, census, survey, breaks)
    fresh = [notice for notice in notices if notice not in study.messages]
    return _Answers(answers.categories, answers.census, answers.survey, (*fresh, *answers.notices))


def _item_field(side: str, column: str, breaks: Sequence[float], codes: tuple[tuple[str, str], ...] = ()) -> Field:
    return Field(side, column, Kind.AMOUNT_OR_BLANK if breaks else Kind.TEXT, codes=codes)


def _unused_count(file: str, column: str) -> Message:
    return warning(
        "unused-count-in-cross-table",
        "{file} has no count column, so each row counts as 1, but its column {column!r} looks like a count.",
        remedy="Rename {column} to `count`, if it is one.",
        file=file,
        column=column,
    )


def _read_alike(
    files: Sequence[tuple[Path, FileSpec, list[Field]]], count_warning: CountWarning | None = None
) -> tuple[list[pd.DataFrame], list[Message]]:
    """Each file's distinct rows, with `n`. The item's two columns share their value labels."""
    frames, notices = [], list[Message]()
    with disk.scratch() as folder, connect(folder) as connection:
        opened = [open_table(connection, path, spec, fields, folder) for path, spec, fields in files]
        labelled = [
            Codebook(file.source.path.name, labels, field.codes)
            for file in opened
            for field, (column, *_) in file.located.columns.items()
            if field.alias in _SIDES and field.kind is Kind.TEXT and (labels := file.source.labels.get(column))
        ]
        for place, file in enumerate(opened):
            if count_warning and not any(field.role == "count" for field in file.located.columns):
                notices += unused_count(connection, file, folder, count_warning)
            books = {(side, 0, 1): labelled for side in _SIDES}
            table = read_table(connection, f"item{place}", file, folder, books=books)
            frames.append(connection.execute(f"SELECT n, {', '.join(table.fields)} FROM {table.name}").df())
            notices += table.notices
    return frames, notices


def _categorised(item: str, census: "pd.Series[str]", survey: "pd.Series[str]", breaks: Sequence[float]) -> _Answers:
    both = pd.concat([census, survey], ignore_index=True)
    if breaks:
        if not np.isfinite(breaks).all():
            raise refuse(f"{item} cannot be cut at {listing(breaks)}.", "Give numbers.")
        values = both.to_numpy(np.float64, na_value=np.nan)
        scale = Scale(item, np.unique(values[~np.isnan(values)]))
        categories, starts = bands(scale, list(breaks))[0].levels, sorted(set(breaks))
        codes = np.where(np.isnan(values), _BLANK, np.searchsorted(starts, values, side="right"))
    else:
        spelling: dict[str, str] = {}
        for text in sorted(set(both) - {""}):
            spelling.setdefault(code_key(text), text)
        categories = tuple(in_order(spelling.values()))
        if len(categories) > MOST_CATEGORIES:
            raise refuse(
                f"{item} has {len(categories):,} different answers, and the limit is {MOST_CATEGORIES}.",
                "If it is continuous, give it bands, as with `--breaks 18,30,50`.",
            )
        code_of = {code_key(category): code for code, category in enumerate(categories)}
        codes = both.map({text: code_of.get(code_key(text), _BLANK) for text in set(both)}).to_numpy(np.int64)
    sides = codes[: len(census)], codes[len(census) :]
    held = [[categories[code] for code in np.unique(side[side != _BLANK])] for side in sides]
    if all(held) and not breaks and not set(held[0]) & set(held[1]):
        raise refuse(
            f"The two sources share no answer to {item}. The census has {listing(held[0])}, and the survey "
            f"{listing(held[1])}.",
            "Code both alike. In a study, `census_codes` and `survey_codes` under [links.items] do that.",
        )
    warnings = []
    if not breaks and (apart := in_order(set(held[0]) ^ set(held[1]))):
        warnings.append(
            warning(
                "answers-in-one-source",
                "Only one source has these answers to {item}: {answers}.",
                remedy="Check that both are coded alike.",
                item=item,
                answers=Listing(apart),
            )
        )
    if unanswered := [repr(category) for category in categories if fold(category) in BLANKS]:
        warnings.append(
            warning(
                "answer-may-be-blank",
                "{answers} was taken as an answer to {item}.",
                remedy="If it means none, make it blank.",
                item=item,
                answers=Listing(unanswered),
            )
        )
    return _Answers(categories, *sides, tuple(warnings))


def _cross_table(answers: _Answers, persons: Floats, noun: str) -> tuple[Floats, float]:
    """The persons in each pair of categories, and how many have a blank. `noun` is what a refusal calls a row."""
    size, both = len(answers.categories), (answers.census != _BLANK) & (answers.survey != _BLANK)
    if not persons[both].sum():
        raise refuse(f"No {noun} has an answer in both sources.", "Check that the two columns are the right ones.")
    cell = (answers.census * size + answers.survey)[both]
    return add_up(cell, persons[both], size**2).reshape(size, size), float(persons[~both].sum())
