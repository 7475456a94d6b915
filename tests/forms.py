"""A clean table, saved again as people and their spreadsheets save it."""

import csv
import io
import re

import openpyxl


def text(rows, delimiter=",", end="\n", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return stream.getvalue()


def cells(rows, change):
    return [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def workbook(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the cover sheet"])
    sheet = book.create_sheet()
    for row in cells(
        rows, lambda cell: float(cell) if re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?", cell) else cell
    ):
        sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def decimal_commas(rows):
    return cells(rows, lambda cell: re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell))


FORMS = {
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 without a bom": lambda rows: text(rows).encode("utf-16-be"),
    "crlf": lambda rows: text(rows, end="\r\n").encode(),
    "cr": lambda rows: text(rows, end="\r").encode(),
    "semicolons": lambda rows: text(rows, ";").encode(),
    "semicolons and decimal commas": lambda rows: text(decimal_commas(rows), ";").encode(),
    "tabs and decimal commas": lambda rows: text(decimal_commas(rows), "\t").encode(),
    "quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL).encode(),
    "xlsx": workbook,
    "header case": lambda rows: text(
        [
            [
                re.sub(r"^[a-z_]+$", lambda m: f" {m[0].replace('_', ' ').title()} ", c)
                for c in rows[0]
            ],
            *rows[1:],
        ]
    ).encode(),
    "column order": lambda rows: text([row[::-1] for row in rows]).encode(),
    "extra columns": lambda rows: text(
        [[*rows[0], "Remark", ""], *([*row, "checked", ""] for row in rows[1:])]
    ).encode(),
    "title": lambda rows: ("Export of 3 May, by the planning office\n\n" + text(rows)).encode(),
    "excel's separator line": lambda rows: ("sep=;\n" + text(rows, ";")).encode(),
    "empty rows": lambda rows: text(
        [rows[0], [], rows[1], [""] * len(rows[0]), *rows[2:], []]
    ).encode(),
    "spaces": lambda rows: text(cells(rows, lambda cell: f" {cell}  ")).encode(),
    "floated ids": lambda rows: text(
        cells(rows, lambda cell: re.sub(r"^[1-9]\d*$", r"\g<0>.0", cell))
    ).encode(),
}
