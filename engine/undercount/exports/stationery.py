"""The empty Word document that a memo or a table goes into: our own, or the office's template."""

import io
import zipfile
from pathlib import Path
from typing import Any

import docx
from docx.document import Document as WordFile
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.section import Section
from docx.shared import Inches, Length, Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from undercount.drawing.described import printable
from undercount.support.errors import refuse

W = nsdecls("w")
PLACE = "{{memo}}"
_PAPERS = {"letter": (Inches(8.5), Inches(11)), "a4": (Mm(210), Mm(297))}
_TEXT_WIDTH = Inches(6.5)  # on either paper, so that figures keep their size
_LARGEST = 200_000_000  # bytes of a template, unpacked
_TEMPLATE_TYPE, _DOCUMENT_TYPE = b"wordprocessingml.template.main+xml", b"wordprocessingml.document.main+xml"
# name: (size, space before, space after), in points
_HEADS = {"Title": (20, 0, 10), "Heading 1": (14, 16, 4), "Heading 2": (11.5, 12, 3), "Caption": (10, 12, 4)}
_SMALL = {"Small Print": (9, 0, 4), "Note": (8.5, 3, 3), "Code": (8, 3, 8), "Table Text": (9, 1, 1)}


class Stationery:
    """Content is added at the end of `file`. What a template has after its `PLACE` waits until `content`."""

    def __init__(self, paper: str | None, template: str | Path | None, banner: str) -> None:
        """`banner` stands at the head of every page."""
        self.file = read_template(Path(template)) if template else docx.Document()
        last = self.file.element.body.get_or_add_sectPr()
        for section in self.file.sections:
            if paper or not template or not section.page_width:
                _set_paper(section, paper or "letter", own_margins=bool(template and section.left_margin))
            _head_and_foot(section, banner)
        _add_styles(self.file, keep=bool(template))
        self._after = _make_room(self.file)
        governing = next((part for after in self._after for part in after.iter(qn("w:sectPr"))), last)
        page = Section(governing, self.file.part)
        self.width = (page.page_width or 0) - (page.left_margin or 0) - (page.right_margin or 0)
        self.height = (page.page_height or 0) - abs(page.top_margin or 0) - abs(page.bottom_margin or 0)

    def content(self) -> bytes:
        for element in self._after:
            self.file.element.body.sectPr.addprevious(element)
        stream = io.BytesIO()
        self.file.save(stream)
        return stream.getvalue()


def read_template(path: Path) -> WordFile:
    try:
        return parse_template(path.read_bytes(), path.name)
    except OSError as error:
        raise refuse(
            f"The template {path} cannot be opened: {error.strerror}.",
            "Put it there, or name it with --template. On the Memo page, choose it again.",
        ) from error


def parse_template(content: bytes, name: str) -> WordFile:
    """A .dotx file differs from a document in one declaration, which python-docx insists on."""
    remedy = "In Word, save it as a document (.docx) or a template (.dotx), with no macros and no password."
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as packed, zipfile.ZipFile(copy := io.BytesIO(), "w") as plain:
            if sum(member.file_size for member in packed.infolist()) > _LARGEST:
                raise ValueError("it is too large")
            for member in packed.namelist():
                part = packed.read(member)
                declares = member == "[Content_Types].xml"
                plain.writestr(member, part.replace(_TEMPLATE_TYPE, _DOCUMENT_TYPE) if declares else part)
        file = docx.Document(copy)
        if file.element.body is None or not len(file.styles):
            raise ValueError("it has no body or no styles")
    except Exception as error:  # zipfile, zlib, lxml and python-docx each have errors of their own for a damaged file
        raise refuse(f"{name} is not a Word template that can be read.", remedy) from error
    return file


def add_field(paragraph: Paragraph, instruction: str, shown: str) -> None:
    """A field in its long form, whose shown value is an ordinary run that any reader finds."""
    for part in ("begin", instruction, "separate", None, "end"):
        run = paragraph.add_run(shown if part is None else "")
        if part == instruction:
            run._r.append(parse_xml(f'<w:instrText {W} xml:space="preserve"> {instruction} </w:instrText>'))
        elif part:
            run._r.append(parse_xml(f'<w:fldChar {W} w:fldCharType="{part}"/>'))


def _set_paper(section: Section, paper: str, own_margins: bool) -> None:
    short, long = _PAPERS[paper]
    sideways = (section.page_width or 0) > (section.page_height or 0)
    section.page_width, section.page_height = (long, short) if sideways else (short, long)
    if not own_margins:
        section.left_margin = section.right_margin = Length((short - _TEXT_WIDTH) // 2)
        section.top_margin = section.bottom_margin = Inches(1)


def _head_and_foot(section: Section, banner: str) -> None:
    """A template's own stay. The banner goes under each header, and a page number into an empty footer."""
    headers = [section.header, section.even_page_header]
    if section.different_first_page_header_footer:
        headers.append(section.first_page_header)
    for header in headers if banner else ():
        if _is_blank(header._element):
            header.paragraphs[0].text = printable(banner)
        elif banner not in (paragraph.text for paragraph in header.paragraphs):
            header.add_paragraph(printable(banner))
    if _is_blank(section.footer._element):
        section.footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
        add_field(section.footer.paragraphs[0], "PAGE", "1")


def _add_styles(file: WordFile, keep: bool) -> None:
    """With `keep`, only those that the file lacks."""
    styles = file.styles
    if not keep:
        normal = styles["Normal"]
        normal.font.name, normal.font.size = "Arial", Pt(10)
        normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(7), 1.08
        normal.paragraph_format.widow_control = True
        for name in _HEADS:
            styles[name].delete()
    for name, (size, before, after) in (_HEADS | _SMALL).items():
        if name in styles:
            continue
        style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=name in _HEADS)
        style.base_style, style.font.size = styles.default(WD_STYLE_TYPE.PARAGRAPH), Pt(size)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
        if name in _HEADS:
            style.font.bold = spacing.keep_with_next = style.quick_style = True
            style.font.color.rgb = RGBColor.from_string("000000" if name == "Caption" else "1F3A5F")
        if name.startswith("Heading"):
            style.element.pPr.append(parse_xml(f'<w:outlineLvl {W} w:val="{int(name[-1]) - 1}"/>'))
        if name == "Code":
            style.font.name = "Courier New"


def _make_room(file: WordFile) -> list[Any]:
    """Take out `PLACE` and return what follows it. Without one, take out the empty paragraphs at the end."""
    body = file.element.body
    elements = [element for element in body if element is not body.sectPr]
    marks = [paragraph for paragraph in file.paragraphs if paragraph.text.strip() == PLACE]
    if not marks:
        while elements and _is_blank(elements[-1]):
            body.remove(elements.pop())
        return []
    after = elements[elements.index(marks[0]._p) :]
    for element in after:
        body.remove(element)
    marks[0].text = ""
    return after[1:] if _is_blank(after[0]) else after  # it may end a section


def _is_blank(element: Any) -> bool:
    tags = ("w:t", "w:drawing", "w:pict", "w:tbl", "w:br", "w:sectPr", "w:fldSimple", "w:instrText")
    return next(element.iter(*map(qn, tags)), None) is None
