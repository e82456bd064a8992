"""No number, key, code or severity depends on the wording of a message or a label."""

import json
import re
from dataclasses import replace

import docx
import numpy as np
import pytest

import undercount
from every_exhibit import KINDS, exhibit_of, fresh_studies
from helpers import ROOT
from released.recording import restore_simulations
from scrambling import scrambled, scrambled_template
from undercount.drawing.figure import Axis, Figure, Series
from undercount.drawing.table import Numbers, Table, Text
from undercount.exhibits.findings import standing
from undercount.exhibits.findings.finding import Finding
from undercount.exhibits.overview.evidence import evidence
from undercount.exports.finish import Options, finish
from undercount.exports.memo.methods_note import methods_note
from undercount.exports.memo.parts import Opening
from undercount.exports.memo.standard import standard_entries
from undercount.exports.memo.tidying import under_covariates
from undercount.exports.release import released
from undercount.support import messages
from undercount.totals.methods import METHODS
from undercount.totals.official.choosing import official

THRESHOLD = 150  # records, so that release mode suppresses some values of these studies and not all
# The names that release 9bee1aa gave the series of each kind of figure.
ENGLISH_NAMES = json.loads((ROOT / "tests" / "saved" / "series-names.json").read_text("utf-8"))
LABELS = {
    Text: ["header"],
    Numbers: ["header"],
    Series: ["name"],
    Axis: ["label"],
    Table: ["title", "caption"],
    Figure: ["title", "caption"],
}


def scramble(patch):
    def scrambling(initialise, names):
        def initialised(self, *args, **kwargs):
            initialise(self, *args, **kwargs)
            vars(self).update({name: scrambled(getattr(self, name)) for name in names})

        return initialised

    def with_scrambled_topic(self, topic, *rest, **named):
        make_finding(self, topic._replace(label=scrambled(topic.label)), *rest, **named)

    make_finding = Finding.__init__
    patch.setattr(Finding, "__init__", with_scrambled_topic)
    patch.setattr(messages, "translate", scrambled_template)
    for described, names in LABELS.items():
        patch.setattr(described, "__init__", scrambling(described.__init__, names))
    for method in METHODS.values():
        patch.setitem(vars(method), "label", scrambled(method.label))
    for verdict, label in standing.LABELS.items():
        patch.setitem(standing.LABELS, verdict, scrambled(label))


def of_messages(given):
    return [(message.code, message.severity, [about.key for about in message.about]) for message in given]


def numbers_in(*parts):
    return [None if part is None else np.array(part) for part in parts]


def substance(exhibit):
    """Everything of a figure or table but its words."""
    held = {"methods": [method.key for method in exhibit.methods], "notices": of_messages(exhibit.notices)}
    if isinstance(exhibit, Table):
        held["columns"] = [
            (own.key, list(own.codes))
            if isinstance(own, Text)
            else (own.key, numbers_in(own.values, own.errors, own.margins, own.marked))
            for own in exhibit.columns
        ]
        return held
    for place, panel in enumerate(exhibit.panels):
        drawn = (*panel.series, *panel.strip)
        held[f"series {place}"] = [(own.key, numbers_in(own.x, own.y, own.low, own.high)) for own in drawn]
        held[f"shapes {place}"] = [(own.key, own.value, own.hatched) for own in panel.shapes]
    return held


def keys_drawn(figure):
    return {own.key for panel in figure.panels for own in (*panel.series, *panel.strip, *panel.shapes)}


def of_exhibit(study, exhibit):
    held = {"plain": substance(exhibit), "released": substance(released(study, exhibit, THRESHOLD))}
    held["paragraphs on methods"] = len(methods_note(study, {"Table 1": exhibit}, False))
    held["bandwidths"] = finish(study, exhibit, Options(), "a.csv").record.bandwidths
    if isinstance(exhibit, Table):
        held["headings in a memo"] = under_covariates(study, exhibit, str)[1]
    return held


def of_finding(study, finding):
    readings = (finding, replace(finding, table=released(study, finding.table, THRESHOLD)))
    quoted = [[re.findall(r"\d[\d,.]*\d|\d", sentence) for sentence in own.sentences] for own in readings]
    return {"topic": finding.topic.key, "quoted": quoted, **of_exhibit(study, finding.table)}


def observed(folder, patch):
    """All that must not change, and some wording, to show that it did."""
    studies, held = fresh_studies(patch), {}
    for kind in KINDS:
        study, exhibit = exhibit_of(studies, kind)
        held[kind] = of_exhibit(study, exhibit)
        held[kind]["hidden"] = {
            name: keys_drawn(exhibit) - keys_drawn(finish(study, exhibit, Options(hidden=(name,)), "a.csv").exhibit)
            for name in ENGLISH_NAMES.get(kind, ())
        }
    office = studies["OFFICE"]
    held["memo"], held["findings"] = [], [of_finding(office, evidence(office))]
    for entry in standard_entries(office, official(office).choices):
        held["memo"].append(of_messages(entry.warnings))
        if isinstance(entry.part, Opening):
            held["memo"].append(of_messages(entry.part.warnings))
            held["findings"] += [of_finding(office, finding) for finding in entry.part.findings]
        elif isinstance(entry.part, Figure | Table):
            held["memo"].append(of_exhibit(office, entry.part))

    items = [{"kind": "findings", "arguments": {"method": "multilevel"}}, {"kind": "group-standings"}]
    (folder / "list.json").write_text(json.dumps({"format": 2, "items": items}))
    assert undercount.write_memo(office, folder / "memo.docx", folder / "list.json") == []
    document = docx.Document(folder / "memo.docx")
    held["document"] = [paragraph.style.name for paragraph in document.paragraphs], len(document.tables[0].rows)

    table = exhibit_of(studies, "result")[1]
    return held, [table.title, table.columns[0].header, table.methods[0].label, table.notices[0].text]


@pytest.fixture(scope="module")
def both(tmp_path_factory, cache):
    folder = tmp_path_factory.mktemp("wording")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("UNDERCOUNT_DATA", str(folder))
        restore_simulations(folder)
        plain, english = observed(folder, patch)
        scramble(patch)
        other, nonsense = observed(folder, patch)
    assert not any("§" in text for text in english) and all("§" in text for text in nonsense)
    return plain, other


@pytest.mark.parametrize("part", [*KINDS, "findings", "memo", "document"])
def test_nothing_but_the_words_changes(both, part):
    plain, other = both
    np.testing.assert_equal(other[part], plain[part])


@pytest.mark.parametrize("kind", ENGLISH_NAMES)
def test_each_english_name_still_hides_one_series_of_its_own(both, kind):
    hidden = list(both[1][kind]["hidden"].values())
    assert [len(keys) for keys in hidden] == [1] * len(hidden) and len(set().union(*hidden)) == len(hidden)


def test_the_columns_of_a_table_have_different_keys(both):
    for kind in KINDS:
        keys = [key for key, _ in both[0][kind]["plain"].get("columns", ())]
        assert all(keys) and len(set(keys)) == len(keys), kind
