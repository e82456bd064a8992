"""Word documents: real tables, pictures with alternative text, and captions that Word numbers."""

import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from xml.sax.saxutils import escape

from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.shared import Emu, Inches, Pt

from undercount.drawing.described import printable
from undercount.drawing.figure import Figure
from undercount.drawing.table import Numbers, Table
from undercount.exports.finish import Finished, Options
from undercount.exports.stationery import Stationery, W, add_field
from undercount.support.errors import listing

_CAPTION_AND_NOTES = Inches(1.2)  # left free on a page that a figure would fill
_MAP_SHAPE = 0.45  # so that a map with its heading and notes takes half a page
_WIDEST = 125  # characters that fit across 6.5 inches at a legible size
_FULL_SIZE = 104  # and at 9 points
_WRAPPED = 22  # characters of a column of words, in a table that is short of room
_KEEP_TOGETHER = 12  # rows. A longer table may break, or it would leave a gap on the page before it
_AT_EACH_END = 3  # rows of such a table that are never parted


class Document:
    def __init__(self, title: str, banner: str, options: Options) -> None:
        """`banner` stands at the head of every page."""
        self._page = Stationery(options.paper, options.template, banner)
        self._file = self._page.file
        self._counts: Counter[str] = Counter()
        properties = self._file.core_properties
        properties.title, properties.author, properties.comments = printable(title)[:255], "", ""
        properties.last_modified_by = ""
        properties.created = properties.modified = datetime.now(UTC)

    def heading(self, text: str, level: int = 1) -> None:
        self._file.add_heading(printable(text), level).paragraph_format.keep_with_next = True

    def paragraph(self, text: str, style: str | None = None, lead: str = "") -> None:
        paragraph = self._file.add_paragraph(style=style)
        if lead:
            paragraph.add_run(printable(lead) + " ").bold = True
        paragraph.add_run(printable(text))

    def keep_last_together(self, count: int) -> None:
        """So that the last page never holds a line or two alone."""
        for paragraph in self._file.paragraphs[-count:-1]:
            paragraph.paragraph_format.keep_with_next = paragraph.paragraph_format.keep_together = True

    def add(self, finished: Finished[Figure] | Finished[Table], headings: Sequence[str] = ()) -> None:
        """Add a figure or table under its numbered caption. `headings` say what each row of a table comes under."""
        exhibit = finished.exhibit
        kind = "Figure" if isinstance(exhibit, Figure) else "Table"
        self._counts[kind] += 1
        caption = self._file.add_paragraph(f"{kind} ", style="Caption")
        caption.paragraph_format.keep_with_next = True
        add_field(caption, f"SEQ {kind} \\* ARABIC", str(self._counts[kind]))
        caption.add_run(f". {printable(exhibit.title)}")
        if isinstance(exhibit, Figure):
            self._picture(Finished(exhibit, finished.record, finished.options, finished.rewrite))
        else:
            for place, part in enumerate(exhibit.in_parts(int(_WIDEST * self._page.width / Inches(6.5)))):
                if place:
                    again = self._file.add_paragraph(f"{kind} {self._counts[kind]}, continued", "Note")
                    again.paragraph_format.keep_with_next = True
                own = Finished(part, finished.record, finished.options, finished.rewrite)
                self._table(own, headings or [""] * len(part))
        for note in finished.notes or [""]:  # an empty one keeps the next paragraph off the table's rule
            self.paragraph(note, "Note")

    def content(self) -> bytes:
        return self._page.content()

    def _picture(self, finished: Finished[Figure]) -> None:
        from undercount.drawing.matplotlib_figure import image  # a table in Word does not wait for Matplotlib

        paragraph = self._file.add_paragraph()
        layout = paragraph.paragraph_format
        layout.keep_with_next, layout.space_after, layout.line_spacing = True, Pt(0), 1
        layout.alignment, layout.first_line_indent = WD_ALIGN_PARAGRAPH.CENTER, Pt(0)
        printing = replace(finished.printing(bare=True), map_shape=_MAP_SHAPE)
        picture = paragraph.add_run().add_picture(io.BytesIO(image(finished.exhibit, printing, "png")))
        scale = min(1, self._page.width / picture.width, (self._page.height - _CAPTION_AND_NOTES) / picture.height)
        picture.width, picture.height = Emu(int(scale * picture.width)), Emu(int(scale * picture.height))
        described = picture._inline.docPr
        described.set("title", printable(finished.exhibit.title))
        described.set("descr", printable(_alternative_text(finished.exhibit)))

    def _table(self, finished: Finished[Table], headings: Sequence[str]) -> None:
        """Written as XML in one piece: python-docx takes seconds to fill a long table cell by cell."""
        table, across = finished.exhibit, Emu(self._page.width).twips
        cells = [finished.cells(column) for column in table.columns]
        numeric = [isinstance(column, Numbers) for column in table.columns]
        needs = [
            max([*(1.2 * _width(word) for word in column.header.split()), *(min(_width(text), 40) for text in own), 3])
            + 2.5
            for column, own in zip(table.columns, cells, strict=True)
        ]
        if sum(needs) > 0.8 * _FULL_SIZE:  # words can wrap, and numbers cannot
            for place in (place for place, number in enumerate(numeric) if not number):
                longest = max((_width(word) for text in cells[place] for word in text.split()), default=0)
                needs[place] = min(needs[place], max(_WRAPPED, longest + 2.5))
        needs[0] += 2 if any(headings) else 0
        size = min(18, max(13, int(18 * _FULL_SIZE * self._page.width / Inches(6.5) / sum(needs))))  # half-points
        widths = [int(across * need / sum(needs)) for need in needs]
        style = self._file.styles["Table Text"].style_id

        def cell(text: str, shape: str, layout: str, bold: bool) -> str:
            return (
                f'<w:tc><w:tcPr>{shape}</w:tcPr><w:p><w:pPr><w:pStyle w:val="{style}"/>{layout}</w:pPr>'
                f'<w:r><w:rPr>{"<w:b/>" if bold else ""}<w:sz w:val="{size}"/></w:rPr>'
                f'<w:t xml:space="preserve">{escape(printable(text))}</w:t></w:r></w:p></w:tc>'
            )

        def row(texts: Sequence[str], keep: bool, head: bool = False, indented: bool = False) -> str:
            rule = '<w:tcBorders><w:bottom w:val="single" w:sz="4"/></w:tcBorders><w:vAlign w:val="bottom"/>'
            parts = []
            for place, (text, wide, right) in enumerate(zip(texts, widths, numeric, strict=True)):
                set_in = (not right and numeric[place - 1]) if place else indented
                left = 140 if set_in else 0
                star_room = int(3.9 * size) if right and not text.endswith("*") else 0
                layout = (
                    f'{"<w:keepNext/>" if keep else ""}<w:ind w:left="{left}" w:right="{star_room}" w:firstLine="0"/>'
                    f'<w:jc w:val="{"right" if right else "left"}"/>'
                )
                parts.append(cell(text, f'<w:tcW w:w="{wide}" w:type="dxa"/>{rule if head else ""}', layout, head))
            return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' if head else ''}</w:trPr>{''.join(parts)}</w:tr>"

        rows = [row([column.header for column in table.columns], keep=True, head=True)]
        for place, texts in enumerate(zip(*cells, strict=True)):
            if headings[place] and (not place or headings[place] != headings[place - 1]):
                spanning = f'<w:tcW w:w="{across}" w:type="dxa"/><w:gridSpan w:val="{len(widths)}"/>'
                rows.append(f"<w:tr>{cell(headings[place], spanning, '<w:keepNext/>', bold=True)}</w:tr>")
            keep = len(table) <= _KEEP_TOGETHER or not _AT_EACH_END - 1 <= place < len(table) - _AT_EACH_END
            rows.append(row(texts, keep, indented=bool(headings[place])))
        margins = '<w:left w:w="50" w:type="dxa"/><w:right w:w="20" w:type="dxa"/>'
        grid = "".join(f'<w:gridCol w:w="{wide}"/>' for wide in widths)
        title = escape(printable(table.title), {'"': "&quot;"})
        self._file.element.body.sectPr.addprevious(
            parse_xml(
                f'<w:tbl {W}><w:tblPr><w:tblW w:w="{across}" w:type="dxa"/><w:tblBorders>'
                '<w:top w:val="single" w:sz="8"/><w:bottom w:val="single" w:sz="8"/></w:tblBorders>'
                f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar><w:tblCaption w:val="{title}"/>'
                f"</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
            )
        )


def as_word(finished: Finished[Table]) -> bytes:
    document = Document(finished.exhibit.title, finished.record.fields.get("Data", ""), finished.options)
    document.add(finished)
    for line in finished.record.small_print:
        document.paragraph(line, "Note")
    if finished.record.bandwidths:
        document.paragraph(finished.record.bandwidths, "Note", lead="Bandwidths:")
    document.paragraph(finished.record.digest, "Note", lead="Data digest:")
    document.paragraph(finished.record.python, "Code")
    return document.content()


def _width(text: str) -> float:
    """In average characters, with room for a wider font than Arial standing in for it."""
    return sum(0.65 if letter in " \u00a0.,()*-il" else 2 if letter == "−" else 1.2 for letter in text)


def _alternative_text(figure: Figure) -> str:
    first = figure.panels[0]
    names = list(dict.fromkeys(series.name for panel in figure.panels for series in panel.series if series.name))
    if first.shapes:
        kind = f"A map of {len(first.shapes)} areas" if first.is_map else "A heat map"
        what = f"{kind}, shaded by {first.scale.label}" if first.scale else "A diagram"
    elif figure.rows:
        what = f"A plot of {first.x.label} for {listing(figure.rows, 8)}"
    else:
        what = f"A chart of {first.y.label}" + (f" against {first.x.label}" if first.x.label else "")
    titles = [panel.title for panel in figure.panels if panel.title]
    parts = [
        figure.title,
        what,
        (f"Panels: {'; '.join(titles)}" if titles else ""),
        (f"It shows {', '.join(names)}" if names else ""),
    ]
    return " ".join([*(f"{part}." for part in parts if part), figure.caption])
