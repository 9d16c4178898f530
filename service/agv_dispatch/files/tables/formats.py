"""Names the formats that are not read, by how a file begins."""

import re

from agv_dispatch.model.errors import Invalid

_SAVE = "save it as xlsx or CSV"
_EXPORT = "give a work list or a table as CSV or xlsx"
_BINARY = {
    b"\xd0\xcf\x11\xe0": "this workbook is xls or has a password; save it as plain xlsx or CSV",
    b"%PDF-": f"this is a PDF document; {_EXPORT}",
    b"\x1f\x8b": "this is a gzip file; unpack it",
    b"7z\xbc\xaf": "this is a 7z archive; unpack it",
    b"SQLite format 3": f"this is a SQLite database; {_EXPORT}",
    b"PAR1": f"this is a Parquet file; {_EXPORT}",
}
_EDIFACT = {"BAPLIE": "stowage plan", "MOVINS": "stowage instruction", "COPRAR": "order"}
_PARTS = {
    "xl/workbook.bin": f"this is an xlsb workbook; {_SAVE}",
    "word/document.xml": f"this is a Word document; {_EXPORT}",
    "index/document.iwa": f"this is a Numbers file; {_SAVE}",
    "content.xml": f"this is an ods file, or another of OpenDocument; {_SAVE}",
}


def refuse_other_binaries(data: bytes) -> None:
    for start, detail in _BINARY.items():
        if data.startswith(start):
            raise Invalid(detail)


def refuse_other_archives(parts: set[str]) -> None:
    for part, detail in _PARTS.items():
        if part in parts:
            raise Invalid(detail)
    if "_rels/.rels" not in parts:
        raise Invalid("this is a zip archive and no workbook; unpack it")


def refuse_other_texts(text: str) -> None:
    head = text[:4096].lstrip()
    if re.match(r"UNA.{6}\s*UNB|UN[BH]\+", head):
        found = re.search(r"UNH\+[^+]*\+([A-Z]{6})", head)
        kind = f"{_EDIFACT.get(found[1], 'message')} ({found[1]})" if found else "message"
        raise Invalid(f"this is an EDIFACT {kind}; give a work list as CSV or xlsx")
    if head.startswith("ISA*"):
        raise Invalid("this is an X12 message; give a work list as CSV or xlsx")
    is_page = head.startswith(("<", "MIME-Version:")) and re.search(r"(?i)<(html|table)\b", head)
    if is_page and "urn:schemas-microsoft-com:office:spreadsheet" not in head:
        raise Invalid(f"this is an HTML page, even if it is named .xls; open it and {_SAVE}")
    if re.match(r"<\?xml|<\w+[^<>]*>\s*<", head):
        raise Invalid(f"this is an XML document; open it in a spreadsheet and {_SAVE}")
    if head.startswith("{\\rtf"):
        raise Invalid(f"this is an RTF document; {_EXPORT}")
    if re.match(r'\{\s*"|\[\s*\{', head):
        raise Invalid("this is JSON; name the file .json, or send it as application/json")
