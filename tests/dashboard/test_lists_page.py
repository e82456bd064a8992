"""The Lists page, from each source of counts."""

from driving import chart, checked, go_to, table_rows, visit

from pages import opened_page


def by_model(table):
    header, *rows = table
    return {row[0]: row[header.index("Estimate (s.e.)")] for row in rows}


def estimates(page, key="list-estimate-table"):
    return by_model(table_rows(page, key))


def test_the_study_and_its_two_further_tables(page, server):
    visit(page, server, "lists")
    pooled = estimates(page)["Mt"]
    for title in ("How much correlation bias the covariates explain", "Variance and bias under cluster sampling"):
        page.get_by_text(title).first.click()
        checked(page)
    assert estimates(page, "correlation-bias")["Pooled"] == pooled
    assert len(table_rows(page, "petersen-areas")) == 4  # the header and three states


def test_typed_counts(basic):
    shown = opened_page(basic.path, "lists?lists.source=typed&lists.counts=11%3D10+10%3D10+01%3D20")
    found = by_model(shown.rows("list-estimate-table"))
    assert (found["Mb"], found["Mt"][:4]) == ("not estimable", "60.0")
    (fault,) = opened_page(basic.path, "lists?lists.source=typed&lists.counts=11%3D-1").faults
    assert "count for 11 is negative" in fault.text


def test_examples_and_a_file(page, server, tmp_path):
    visit(page, server, "lists?lists.source=spina-bifida")
    assert estimates(page, "log-linear")["[12,23]"] == "752.9 (25.5)"
    assert "244" in chart(page, "list-overlaps").text_content()
    page.get_by_role("spinbutton", name="Three-way interaction").fill("2")
    page.keyboard.press("Enter")
    page.get_by_text("At 2 the estimate is 888.").wait_for()

    (file := tmp_path / "caught.csv").write_text("a,b,count\n1,1,10\n1,0,30\n0,1,20\n")
    visit(page, server, "lists?lists.source=file&lists.file.use=a&lists.file.use=b")
    page.locator("input[type=file]").set_input_files(file)
    chart(page, "list-estimates").wait_for()
    checked(page)
    go_to(page, "Overview")
    go_to(page, "Lists")
    assert estimates(page)["Mt"].startswith("120.0")
