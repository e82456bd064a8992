"""From a matcher's file of pairs to the samples' statuses. Nothing here links records."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from undercount.files.database import Connection
from undercount.files.fields import Field, Kind
from undercount.files.names import unit_code
from undercount.files.reading import Table
from undercount.files.tables import read_frame
from undercount.study.spec.document import StudySpec
from undercount.study.spec.office import Links
from undercount.support.errors import Caution, counted, listing, refuse

SIDES = {"survey": "p_sample", "census": "e_sample"}
# The flags of the table of pairs, each with what it says of a pair.
PROBLEMS = {
    "survey_repeated": "the survey record is in another pair too",
    "census_repeated": "the census record is in another pair too",
    "survey_unknown": "the survey identifier is in no file",
    "census_unknown": "the census identifier is in no file",
    "crosses_clusters": "the two records are in different clusters",
}
_UNLIKELY = 0.5  # a file with a match probability below this holds candidates, and not only accepted pairs


def derive_statuses(
    connection: Connection, spec: StudySpec, paths: Mapping[str, Path], tables: dict[str, Table]
) -> list[str]:
    """Set each sample's status from the pairs, and write them to the store with their problems. Returns notices."""
    assert spec.links
    file = paths["links"].name
    pairs, notices = _accepted(spec.links, paths["links"])
    records = {side: _records(connection, tables[key]) for side, key in SIDES.items() if key in tables}
    for side, own in records.items():
        key = SIDES[side]
        spelt = _as_in_sample(pairs[side], _identifiers(spec, key, paths[key], own))
        if spelt.isna().all():
            raise _none_found(file, side, pairs, own, tables[key].file)
        if respelt := int((spelt.notna() & (spelt != pairs[side])).sum()):
            notices.append(f"{file}: {counted(respelt, 'identifier')} met {tables[key].file}'s in another spelling.")
        pairs[f"{side}_unknown"], pairs[side] = spelt.isna(), spelt.fillna(pairs[side])
    if again := int(pairs.duplicated(list(SIDES)).sum()):
        notices.append(f"{file}: {counted(again, 'row')} repeat an earlier pair, which counts once.")
    pairs = _with_problems(pairs.drop_duplicates(list(SIDES)), records)
    connection.register("accepted", pairs)
    connection.execute("CREATE TABLE store.pairs AS FROM accepted")
    connection.unregister("accepted")
    for side in records:
        table = tables[SIDES[side]]
        if side == "census" and "status" not in table.fields:
            notices.append(
                Caution(
                    f"{table.file} has no `correct` column, so those in no pair are unresolved and none is erroneous. "
                    "The estimates are too high by the census's erroneous inclusions: add the follow-up's results."
                )
            )
        tables[table.name] = _with_status(connection, table, side)
    return notices + _warnings(file, pairs)


def _accepted(links: Links, path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The pairs at or above the threshold."""
    probability = links.columns.get("probability", "match_probability")
    required = links.threshold is not None or "probability" in links.columns
    fields = [
        Field("survey", links.survey, Kind.TEXT, "id"),
        Field("census", links.census, Kind.TEXT, "id"),
        Field("probability", probability, Kind.SHARE, "probability", None if required else ""),
    ]
    rows = read_frame(path, fields, links)
    notices = list(rows.attrs["notices"])
    if (single := (rows["survey"] == "") | (rows["census"] == "")).any():
        notices.append(f"{path.name}: {counted(single.sum(), 'row')} with a blank identifier are no pairs.")
        rows = rows[~single]
    if links.threshold is not None:
        below = rows["probability"] < links.threshold
        notices.append(f"{path.name}: {counted(below.sum(), 'pair')} under the threshold {links.threshold:g} left out.")
        rows = rows[~below]
    elif "probability" in rows and (unlikely := (rows["probability"] < _UNLIKELY).sum()):
        raise refuse(
            f"{path.name} has {counted(unlikely, 'pair')} with {probability} under {_UNLIKELY}, so it seems to hold "
            "candidates as well as accepted pairs.",
            "Say which to accept under [links], such as `threshold = 0.9`. `threshold = 0` takes them all.",
        )
    if rows.empty:
        raise refuse(f"No pair of {path.name} is left. {' '.join(notices)}", "Check the file, and `threshold`.")
    return rows[list(SIDES)].copy(), notices


def _records(connection: Connection, table: Table) -> pd.DataFrame:
    """By identifier, the `cluster` and `stratum` that the sample has. Records left out for a missing covariate too."""
    design = "".join(f", {alias}" for alias in ("stratum", "cluster") if alias in table.fields)
    parts = [
        f"SELECT the_id AS id, {table.people} AS n{design} FROM {name}" for name in (table.name, f"{table.name}_left")
    ]
    records = connection.execute(" UNION ALL ".join(parts)).df()
    if len(shared := records["id"][records["id"].duplicated() | (records["n"] > 1)].unique()):
        raise refuse(
            f"{table.file} has {counted(len(shared), 'identifier')} that several records share, so a pair cannot say "
            f"which it means: {listing(sorted(shared))}.",
            'Give each record its own. An identifier may be several columns: `id = ["cluster", "household", "line"]`.',
        )
    return records.set_index("id").drop(columns="n")


def _identifiers(spec: StudySpec, key: str, path: Path, records: pd.DataFrame) -> set[str]:
    """A pair may name a row that `only` leaves out of the sample, such as one in the clusters round about."""
    section = spec.files[key]
    if not section.only:
        return set(records.index)
    field = Field("id", section.columns.get("id", "id"), Kind.TEXT, "id")
    return set(read_frame(path, [field], section.model_copy(update={"only": None}))["id"])


def _as_in_sample(named: "pd.Series[str]", known: set[str]) -> "pd.Series[str]":
    """Each identifier as the sample spells it, if it has it as it stands or in just one other spelling."""
    spelling = {text: text for text in named if text in known}
    if others := set(named) - known:
        alike: dict[str, list[str]] = {}
        for text in known:
            alike.setdefault(unit_code(text), []).append(text)
        spelling |= {text: same[0] for text in others if len(same := alike.get(unit_code(text), [])) == 1}
    return named.map(spelling)


def _none_found(file: str, side: str, pairs: pd.DataFrame, records: pd.DataFrame, sample: str) -> Exception:
    other = pairs["census" if side == "survey" else "survey"]
    return refuse(
        f"No {side} identifier of {file}, such as {listing(pairs[side].head(3).tolist())}, is in {sample}, whose own "
        f"are such as {listing(sorted(records.index)[:3])}.",
        "Exchange `survey` and `census` under [links]."
        if other.isin(records.index).any()
        else f"Check `{side}` under [links], and `id` under the sample's `columns`.",
    )


def _with_problems(pairs: pd.DataFrame, records: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    pairs = pairs.assign(**{flag: False for flag in PROBLEMS if flag not in pairs})
    design = [name for name in ("stratum", "cluster") if all(name in own for own in records.values())]
    for side in SIDES:
        pairs[f"{side}_repeated"] = pairs[side].duplicated(keep=False)
    if len(records) == len(SIDES) and "cluster" in design:
        for name in design:
            survey, census = (pairs[side].map(records[side][name].map(unit_code)) for side in SIDES)
            pairs["crosses_clusters"] |= survey.notna() & census.notna() & (survey != census)
    return pairs[[*SIDES, *PROBLEMS]].sort_values(list(SIDES))


def _with_status(connection: Connection, table: Table, side: str) -> Table:
    """A P record in a pair is matched whatever it says itself. An E record's own status stands."""
    paired = f"the_id IN (SELECT {side} FROM store.pairs)"
    if side == "survey":
        status = f"CASE WHEN {paired} THEN 1 ELSE {table.column('status', '0')} END"
    else:
        status = f"coalesce({table.column('status', 'NULL')}, CASE WHEN {paired} THEN 1 END)"
    connection.execute(f"ALTER TABLE {table.name} ADD COLUMN IF NOT EXISTS status DOUBLE")
    connection.execute(f"UPDATE {table.name} SET status = {status}")
    role = "matched" if side == "survey" else "correct"
    return replace(table, fields={"status": Field("status", role, Kind.STATUS, role)} | table.fields)


def _warnings(file: str, pairs: pd.DataFrame) -> list[str]:
    def named(flagged: "pd.Series[bool]") -> str:
        return listing([f"{survey} with {census}" for survey, census, *_ in pairs[flagged].to_numpy()], 4, "; ")

    said = []
    if (repeated := pairs["survey_repeated"] | pairs["census_repeated"]).any():
        said.append(
            f"{counted(repeated.sum(), 'pair')} are not one to one: {named(repeated)}. Every record in them counts as "
            "matched or correct, so a duplicate passes unless its own `correct` is 0."
        )
    for side, consequence in (("survey", "Their census records count as correct"), ("census", "They count as matches")):
        if unknown := pairs[side][pairs[f"{side}_unknown"]].unique().tolist():
            said.append(f"{counted(len(unknown), f'{side} identifier')} in no file: {listing(unknown)}. {consequence}.")
    if (crossing := pairs["crosses_clusters"]).any():
        said.append(
            f"{counted(crossing.sum(), 'pair')} across clusters: {named(crossing)}. They count as matches, which is "
            "right only if both samples were searched for over the same area."
        )
    return [Caution(f"{file}: {text} `undercount pairs` lists them all.") for text in said]
