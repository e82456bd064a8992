"""From a matcher's file of pairs to the samples' statuses. Nothing here links records."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from undercount.files.database import Connection
from undercount.files.fields import Field, Kind
from undercount.files.names import unit_code
from undercount.files.reading import Table
from undercount.files.sections import faults_in_section, in_section
from undercount.files.tables import read_frame
from undercount.study.spec.document import StudySpec
from undercount.study.spec.office import Links
from undercount.support.errors import UndercountError, listing
from undercount.support.messages import Audience, Fix, Listing, Message, fault, note, warning

SIDES = {"survey": "p_sample", "census": "e_sample"}
# The flags of the table of pairs, each with what it says of a pair.
PROBLEMS = {
    "survey_repeated": "the survey record is in another pair too",
    "census_repeated": "the census record is in another pair too",
    "survey_unknown": "the survey identifier is in no file",
    "census_unknown": "the census identifier is in no file",
    "crosses_clusters": "the two records are in different clusters",
}
_THRESHOLD = ("links", "threshold")
_UNLIKELY = 0.5  # a file with a match probability below this holds candidates, and not only accepted pairs


def derive_statuses(
    connection: Connection, spec: StudySpec, paths: Mapping[str, Path], tables: dict[str, Table]
) -> list[Message]:
    """Set each sample's status from the pairs, and write them to the store with their problems. Returns notices."""
    assert spec.links
    file = paths["links"].name
    pairs, notices = _accepted(spec.links, paths["links"])
    records = {side: _records(connection, tables[key]) for side, key in SIDES.items() if key in tables}
    for side, own in records.items():
        key = SIDES[side]
        spelt = _as_in_sample(pairs[side], _identifiers(spec, key, paths[key], own))
        if spelt.isna().all():
            raise UndercountError(_none_found(file, side, pairs, own, tables[key].file))
        if respelt := int((spelt.notna() & (spelt != pairs[side])).sum()):
            notices.append(
                note(
                    "identifiers-respelt",
                    "{file}: {count:# identifier|# identifiers} met {sample_file}'s in another spelling.",
                    file=file,
                    count=respelt,
                    sample_file=tables[key].file,
                )
            )
        pairs[f"{side}_unknown"], pairs[side] = spelt.isna(), spelt.fillna(pairs[side])
    if again := int(pairs.duplicated(list(SIDES)).sum()):
        notices.append(
            note(
                "pairs-repeated",
                "{file}: {count:# row repeats|# rows repeat} an earlier pair, which counts once.",
                file=file,
                count=again,
            )
        )
    pairs = _with_problems(pairs.drop_duplicates(list(SIDES)), records)
    connection.register("accepted", pairs)
    connection.execute("CREATE TABLE store.pairs AS FROM accepted")
    connection.unregister("accepted")
    for side in records:
        table = tables[SIDES[side]]
        if side == "census" and "status" not in table.fields:
            notices.append(
                warning(
                    "no-correct-column",
                    "{file} has no `correct` column, so those in no pair are unresolved and none is erroneous. The "
                    "estimates are too high by the census's erroneous inclusions.",
                    remedy="Add the follow-up's results.",
                    audience=Audience.READER,
                    file=table.file,
                )
            )
        tables[table.name] = _with_status(connection, table, side)
    return notices + _warnings(file, pairs)


def _accepted(links: Links, path: Path) -> tuple[pd.DataFrame, list[Message]]:
    """The pairs at or above the threshold."""
    probability = links.columns.get("probability", "match_probability")
    required = links.threshold is not None or "probability" in links.columns
    fields = [
        Field("survey", links.survey, Kind.TEXT, "id"),
        Field("census", links.census, Kind.TEXT, "id"),
        Field("probability", probability, Kind.SHARE, "probability", None if required else ""),
    ]
    with faults_in_section("links"):
        rows = read_frame(path, fields, links)
    notices = in_section("links", rows.attrs["notices"])
    if (single := (rows["survey"] == "") | (rows["census"] == "")).any():
        notices.append(
            note(
                "pairs-with-blank-identifier",
                "{file}: {count:# row|# rows} with a blank identifier {count:is no pair|are no pairs}.",
                file=path.name,
                count=single.sum(),
            )
        )
        rows = rows[~single]
    if links.threshold is not None:
        below = rows["probability"] < links.threshold
        notices.append(
            note(
                "pairs-under-threshold",
                "{file}: {count:# pair|# pairs} under the threshold {threshold:g} left out.",
                file=path.name,
                count=below.sum(),
                threshold=links.threshold,
            )
        )
        rows = rows[~below]
    elif "probability" in rows and (unlikely := (rows["probability"] < _UNLIKELY).sum()):
        raise UndercountError(
            fault(
                "pairs-hold-candidates",
                "{file} has {count:# pair|# pairs} with {column} under {unlikely}, so it seems to hold candidates as "
                "well as accepted pairs.",
                in_file="Say which to accept under [links], such as `threshold = 0.9`. `threshold = 0` takes them all.",
                setting=_THRESHOLD,
                fixes=[Fix(_THRESHOLD, 0.9), Fix(_THRESHOLD, 0)],
                file=path.name,
                count=unlikely,
                column=str(probability),
                unlikely=_UNLIKELY,
            )
        )
    if rows.empty:
        raise UndercountError(
            fault(
                "no-pair-left",
                "No pair of {file} is left. {reasons}",
                in_file="Check the file, and `threshold`.",
                setting=_THRESHOLD,
                file=path.name,
                reasons=Listing(notices, len(notices), " "),
            )
        )
    return rows[list(SIDES)].copy(), notices


def _records(connection: Connection, table: Table) -> pd.DataFrame:
    """By identifier, the `cluster` and `stratum` that the sample has. Records left out for a missing covariate too."""
    design = "".join(f", {alias}" for alias in ("stratum", "cluster") if alias in table.fields)
    parts = [
        f"SELECT the_id AS id, {table.people} AS n{design} FROM {name}" for name in (table.name, f"{table.name}_left")
    ]
    records = connection.execute(" UNION ALL ".join(parts)).df()
    if len(shared := records["id"][records["id"].duplicated() | (records["n"] > 1)].unique()):
        raise UndercountError(
            fault(
                "identifiers-shared",
                "{file} has {count:# identifier|# identifiers} that several records share, so a pair cannot say which "
                "it means: {examples}.",
                remedy="Give each record its own.",
                in_file='An identifier may be several columns: `id = ["cluster", "household", "line"]`.',
                setting=(table.name, "columns", "id"),
                file=table.file,
                count=len(shared),
                examples=listing(sorted(shared)),
            )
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


def _none_found(file: str, side: str, pairs: pd.DataFrame, records: pd.DataFrame, sample_file: str) -> Message:
    """The fault of pairs whose identifiers on one `side` are none of those in that side's sample."""
    named, own = Listing(pairs[side].head(3)), Listing(sorted(records.index)[:3])
    if pairs["census" if side == "survey" else "survey"].isin(records.index).any():
        return fault(
            "pair-sides-exchanged",
            "No {side} identifier of {file}, such as {named}, is in {sample_file}, whose own are such as {own}.",
            in_file="Exchange `survey` and `census` under [links].",
            setting=("links", side),
            side=side,
            file=file,
            named=named,
            sample_file=sample_file,
            own=own,
        )
    return fault(
        "pair-identifiers-not-found",
        "No {side} identifier of {file}, such as {named}, is in {sample_file}, whose own are such as {own}.",
        in_file="Check `{side}` under [links], and `id` under the sample's `columns`.",
        setting=("links", side),
        side=side,
        file=file,
        named=named,
        sample_file=sample_file,
        own=own,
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


def _warnings(file: str, pairs: pd.DataFrame) -> list[Message]:
    """A warning for each of `PROBLEMS` that some pairs have."""

    def named(flagged: "pd.Series[bool]") -> str:
        return listing([f"{survey} with {census}" for survey, census, *_ in pairs[flagged].to_numpy()], 4, "; ")

    said = []
    if (repeated := pairs["survey_repeated"] | pairs["census_repeated"]).any():
        said.append(
            warning(
                "pairs-not-one-to-one",
                "{file}: {count:# pair is|# pairs are} not one to one: {examples}. Every record in them counts as "
                "matched or correct, so a duplicate passes unless its own `correct` is 0.",
                remedy="`undercount pairs` lists them all.",
                file=file,
                count=repeated.sum(),
                examples=named(repeated),
            )
        )
    if unknown := pairs["survey"][pairs["survey_unknown"]].unique().tolist():
        said.append(
            warning(
                "survey-identifiers-unknown",
                "{file}: {count:# survey identifier|# survey identifiers} in no file: {examples}. Their census records "
                "count as correct.",
                remedy="`undercount pairs` lists them all.",
                file=file,
                count=len(unknown),
                examples=listing(unknown),
            )
        )
    if unknown := pairs["census"][pairs["census_unknown"]].unique().tolist():
        said.append(
            warning(
                "census-identifiers-unknown",
                "{file}: {count:# census identifier|# census identifiers} in no file: {examples}. They count as "
                "matches.",
                remedy="`undercount pairs` lists them all.",
                file=file,
                count=len(unknown),
                examples=listing(unknown),
            )
        )
    if (crossing := pairs["crosses_clusters"]).any():
        said.append(
            warning(
                "pairs-across-clusters",
                "{file}: {count:# pair|# pairs} across clusters: {examples}. They count as matches, which is right "
                "only if both samples were searched for over the same area.",
                remedy="`undercount pairs` lists them all.",
                file=file,
                count=crossing.sum(),
                examples=named(crossing),
            )
        )
    return said
