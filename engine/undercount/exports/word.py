"""Word documents: real tables, pictures with alternative text, and captions that Word numbers."""

import io
from collections import Counter
from datetime import UTC, datetime
from xml.sax.saxutils import escape

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Emu, Inches, Pt, RGBColor
from docx.text.paragraph import Paragraph

from undercount.drawing.described import printable
from undercount.drawing.figure import Figure
from undercount.drawing.table import Numbers, Table
from undercount.exports.finish import Finished
from undercount.support.errors import listing

_TEXT_TWIPS = 9360  # 6.5 inches
_TALLEST = Inches(7.8)  # leaves room on the page for a caption and notes
_WIDEST = 125  # characters that fit across at a legible size
_KEEP_TOGETHER = 25  # rows; a longer table may break across pages
_W = nsdecls("w")


class Document:
    def __init__(self, title: str, banner: str) -> None:
        """`banner` stands at the head of every page."""
        self._file = file = docx.Document()
        self._counts: Counter[str] = Counter()
        properties, section = file.core_properties, file.sections[0]
        properties.title, properties.author, properties.comments = printable(title)[:255], "", ""
        properties.last_modified_by = ""
        properties.created = properties.modified = datetime.now(UTC)
        section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Inches(1)
        section.header.paragraphs[0].text = printable(banner)
        section.footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
        _field(section.footer.paragraphs[0], "PAGE", "1")
        for name, size, after in (("Note", 8.5, 3), ("Code", 7.5, 8), ("Table Text", 9, 1)):
            style = file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            style.base_style, style.font.size = file.styles["Normal"], Pt(size)
            style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(after), 1
            style.paragraph_format.space_before = Pt(1 if name == "Table Text" else 3)
        file.styles["Normal"].font.name, file.styles["Normal"].font.size = "Arial", Pt(10)
        file.styles["Code"].font.name = "Courier New"
        caption = file.styles["Caption"]
        caption.font.size, caption.font.color.rgb = Pt(10), RGBColor(0, 0, 0)
        caption.paragraph_format.keep_with_next = True
        caption.paragraph_format.space_before, caption.paragraph_format.space_after = Pt(14), Pt(4)

    def heading(self, text: str, level: int = 1) -> None:
        self._file.add_heading(printable(text), level)

    def paragraph(self, text: str, style: str = "Normal", lead: str = "") -> None:
        paragraph = self._file.add_paragraph(style=style)
        if lead:
            paragraph.add_run(printable(lead) + " ").bold = True
        paragraph.add_run(printable(text))

    def add(self, finished: Finished[Figure] | Finished[Table]) -> str:
        """Add a figure or table under its numbered caption, and return what it is called, such as `Table 2`."""
        exhibit = finished.exhibit
        kind = "Figure" if isinstance(exhibit, Figure) else "Table"
        self._counts[kind] += 1
        caption = self._file.add_paragraph(f"{kind} ", style="Caption")
        _field(caption, f"SEQ {kind} \\* ARABIC", str(self._counts[kind]))
        caption.add_run(f". {printable(exhibit.title)}")
        if isinstance(exhibit, Figure):
            self._picture(Finished(exhibit, finished.record, finished.options))
        else:
            for place, part in enumerate(exhibit.in_parts(_WIDEST)):
                if place:
                    again = self._file.add_paragraph(f"{kind} {self._counts[kind]}, continued", "Note")
                    again.paragraph_format.keep_with_next = True
                self._table(part)
        for note in finished.notes:
            self.paragraph(note, "Note")
        return f"{kind} {self._counts[kind]}"

    def content(self) -> bytes:
        stream = io.BytesIO()
        self._file.save(stream)
        return stream.getvalue()

    def _picture(self, finished: Finished[Figure]) -> None:
        from undercount.drawing.matplotlib_figure import image  # a table in Word does not wait for Matplotlib

        paragraph = self._file.add_paragraph()
        paragraph.paragraph_format.keep_with_next, paragraph.paragraph_format.space_after = True, Pt(0)
        picture = paragraph.add_run().add_picture(
            io.BytesIO(image(finished.exhibit, finished.printing(bare=True), "png"))
        )
        if picture.height > _TALLEST:
            picture.width, picture.height = Emu(int(picture.width * _TALLEST / picture.height)), _TALLEST
        described = picture._inline.docPr
        described.set("title", printable(finished.exhibit.title))
        described.set("descr", printable(_alternative_text(finished.exhibit)))

    def _table(self, table: Table) -> None:
        """Written as XML in one piece: python-docx takes seconds to fill a long table cell by cell."""
        cells = [column.cells() for column in table.columns]
        numeric = [isinstance(column, Numbers) for column in table.columns]
        needs = [
            max([*(1.2 * _width(word) for word in column.header.split()), *(min(_width(text), 40) for text in own), 3])
            + 2.5
            for column, own in zip(table.columns, cells, strict=True)
        ]
        size = min(18, max(13, int(18 * 104 / sum(needs))))  # half-points: 104 characters fit across at 9 points
        widths = [int(_TEXT_TWIPS * need / sum(needs)) for need in needs]
        style = self._file.styles["Table Text"].style_id

        def row(texts: tuple[str, ...], head: bool) -> str:
            keep = "<w:keepNext/>" if head or len(table) <= _KEEP_TOGETHER else ""
            rule = (
                '<w:tcBorders><w:bottom w:val="single" w:sz="4"/></w:tcBorders><w:vAlign w:val="bottom"/>'
                if head
                else ""
            )
            parts = [
                f'<w:tc><w:tcPr><w:tcW w:w="{wide}" w:type="dxa"/>{rule}</w:tcPr><w:p><w:pPr>'
                f'<w:pStyle w:val="{style}"/>'
                f'{keep}<w:ind w:right="{0 if text.endswith("*") or not right else int(3.9 * size)}"/>'
                f'<w:jc w:val="{"right" if right else "left"}"/></w:pPr><w:r><w:rPr>{"<w:b/>" if head else ""}'
                f'<w:sz w:val="{size}"/></w:rPr>'
                f'<w:t xml:space="preserve">{escape(printable(text))}</w:t></w:r></w:p></w:tc>'
                for text, wide, right in zip(texts, widths, numeric, strict=True)
            ]
            return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' if head else ''}</w:trPr>{''.join(parts)}</w:tr>"

        margins = '<w:left w:w="50" w:type="dxa"/><w:right w:w="20" w:type="dxa"/>'
        grid = "".join(f'<w:gridCol w:w="{wide}"/>' for wide in widths)
        header = row(tuple(column.header for column in table.columns), True)
        body = "".join(row(texts, False) for texts in zip(*cells, strict=True))
        title = escape(printable(table.title), {'"': "&quot;"})
        self._file.element.body.sectPr.addprevious(
            parse_xml(
                f'<w:tbl {_W}><w:tblPr><w:tblW w:w="{_TEXT_TWIPS}" w:type="dxa"/><w:tblBorders>'
                '<w:top w:val="single" w:sz="8"/><w:bottom w:val="single" w:sz="8"/></w:tblBorders>'
                f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar><w:tblCaption w:val="{title}"/>'
                f"</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{header}{body}</w:tbl>"
            )
        )


def as_word(finished: Finished[Table]) -> bytes:
    document = Document(finished.exhibit.title, finished.record.fields.get("Data", ""))
    document.add(finished)
    document.paragraph(finished.record.source, "Note")
    document.paragraph(finished.record.digest, "Note", lead="Data digest:")
    document.paragraph(finished.record.python, "Code")
    return document.content()


def _width(text: str) -> float:
    """In average characters, with room for a wider font than Arial standing in for it."""
    return sum(0.65 if letter in " .,()*-il" else 2 if letter == "−" else 1.2 for letter in text)


def _field(paragraph: Paragraph, instruction: str, shown: str) -> None:
    """A field in its long form, whose shown value is an ordinary run that any reader finds."""
    for part in ("begin", instruction, "separate", None, "end"):
        run = paragraph.add_run(shown if part is None else "")
        if part == instruction:
            run._r.append(parse_xml(f'<w:instrText {_W} xml:space="preserve"> {instruction} </w:instrText>'))
        elif part:
            run._r.append(parse_xml(f'<w:fldChar {_W} w:fldCharType="{part}"/>'))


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
