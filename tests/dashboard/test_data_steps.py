"""The Data page's steps, with no browser."""

from pathlib import Path
from unittest import mock

import pytest
from streamlit.testing.v1 import AppTest
from streamlit.testing.v1.util import patch_config_options

from foreign_files import OFFICE, drafted, french, portuguese
from helpers import WORKED
from pages import control, work
from undercount.face.editing import Step, columns, draft_of, keep_draft, kept_draft, problems
from undercount_dashboard.widgets import components, exporting, show

SAVED = Path(__file__).parents[1] / "saved"


def script():
    from undercount_dashboard.pages.data.page import page

    page(None)


@pytest.fixture
def app(tmp_path, monkeypatch):
    monkeypatch.setenv("UNDERCOUNT_DATA", str(tmp_path / "kept"))
    with (
        patch_config_options({"server.address": "127.0.0.1"}),
        mock.patch.object(components, "chart"),
        mock.patch.object(exporting, "actions"),
    ):
        yield AppTest.from_function(script, default_timeout=120)


@pytest.mark.parametrize(
    "study", [*sorted(SAVED.rglob("*.toml")), WORKED / "provinces/study.toml"], ids=lambda path: path.parent.name
)
@pytest.mark.slow
def test_a_stored_study_opens_in_every_step_and_stays_as_it_was(app, study):
    keep_draft(draft := draft_of(study))
    assert [problem.message for problem in problems(draft) if problem.is_fault] == []
    app.run()
    for step in list(Step)[1:-1]:
        work(app, f"Next: {step.label}")
    assert kept_draft().text == study.read_bytes().decode()


@pytest.mark.slow
def test_controls_change_the_study_and_unsaved_work_is_not_replaced_unasked(app, tmp_path):
    keep_draft(drafted(portuguese(tmp_path)))
    app.run()
    work(app, "4. Levels · 1 to settle")
    work(app, "Treat 1 as", "The same as Homem")
    work(app, "Name of the level 2", "Mulher")
    work(app, "Levels that come first", ["Mulher"])
    work(app, "3. Covariates")
    work(app, "Use of PROV", "Area and categorical")
    work(app, "6. Methods")
    work(app, "Bands of IDADE", "inf")
    work(app, "Bands of IDADE", "40 18")
    work(app, "Standard errors from", "Supplied replicate weights")
    work(app, "Kind of replicates", "Fay")
    work(app, "Standard errors from", "Stratified delete-one-cluster jackknife")
    (tmp_path / "razoes.csv").write_text("razao\n97\n")
    work(app, "Path of the Sex ratios", str(tmp_path / "razoes.csv"))
    work(app, "Covariate for sex", "SEXO")
    work(app, "Level for males", "Homem")
    work(app, "Level for females", "Mulher")
    work(app, "Column of the ratios", "razao")
    work(app, "The ratios are", "Males for 100 females")
    work(app, "Next: Check and save")
    assert "No faults found." in " ".join(block.proto.body for block in app.get("html"))
    content = kept_draft().content
    assert (content["order"], content["variance"]) == ({"SEXO": ["Mulher"]}, {"method": "stratified"})
    assert content["post_strata"]["breaks"] == {"IDADE": [18, 40]}
    assert "PROV" in content["categorical"] and content["census"]["areas"] == ["PROV"]

    work(app, "Start a new study")
    work(app, "Keep them")
    assert kept_draft().content == content
    work(app, "Start a new study")
    work(app, "Discard them")
    assert kept_draft().content == {"format": 2}


def test_a_study_with_a_lost_file_or_a_wrong_type_can_still_be_mended(app, tmp_path):
    (tmp_path / "study.toml").write_text('format = 2\ncategorical = 3\n[p_sample]\nfile = "gone.csv"\n')
    app.run()
    control(app, "Open a study file").set_value(str(tmp_path))
    next(button for button in app.button if button.label == "Edit").click().run()
    app.text_area[0].set_value(app.text_area[0].value.replace("3", "[]"))
    work(app, "Use this text")
    assert "gone.csv cannot be opened" in " ".join(block.proto.body for block in app.get("html"))
    for label, file in (("P sample", "p_sample.csv"), ("Census", "census.csv")):
        (tmp_path / file).write_text("matched\n1\n0\n")
        work(app, f"Path of the {label}", file)
    assert problems(kept_draft()) == []


def test_the_checks_of_the_open_study_name_a_step_and_quote_no_toml(app, tmp_path):
    def checks(path):
        import undercount
        from undercount_dashboard.pages.data.finishing import show_checks

        show_checks(undercount.open_study(path))

    draft = drafted(french(tmp_path))
    columns.choose(draft, "p_sample", "cluster", ["q2"])
    with mock.patch.object(show, "notices") as shown:
        assert not AppTest.from_function(checks, args=(draft.for_checking(),), default_timeout=120).run().exception
    notices = [notice for call in shown.call_args_list for notice in call.args[0]]
    assert [notice for notice in notices if "`" in notice.text] == []
    (warning,) = [notice for notice in notices if "clusters are numbered" in notice.text]
    assert warning.is_warning
    assert warning.text.endswith("under Columns.")


@pytest.mark.slow
def test_the_proposed_design_can_be_changed_and_taken_again(app):
    files = {"p_sample": "EPC2026_muestraP.sav", "census": "Censo2026_codigos.xlsx"}
    keep_draft(drafted({slot: OFFICE / name for slot, name in files.items()}))
    app.run()
    work(app, "6. Methods")
    assert "251 clusters in 16 strata" in " ".join(block.proto.body for block in app.get("html"))
    work(app, "Standard errors from", "Grouped jackknife")
    work(app, "A stratum with one cluster", "It was certain to be chosen")
    work(app, "Finite population correction", control(app, "Finite population correction").options[1])
    work(app, "Mover procedure", "A: outmovers are matched")
    assert (kept_draft().get("variance"), kept_draft().get("movers")) == ({"lonely": "certainty", "fpc": "ID"}, "A")
    work(app, "Use the proposed jackknife")
    work(app, "Use the proposed procedure")
    expected = {"method": "stratified", "lonely": "certainty", "fpc": "ID"}
    assert (kept_draft().get("variance"), kept_draft().get("movers")) == (expected, "C")
