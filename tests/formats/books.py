"""Workbooks made by openpyxl, which shares no code with sparenet's reader and writer."""

import csv
import io
import re

import openpyxl

from sparenet.analysis import structure


def workbook(tables, edit=lambda book: None):
    """A sheet for each CSV text. What looks like a number is stored as one."""
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, text in tables.items():
        sheet = book.create_sheet(title)
        for row in csv.reader(io.StringIO(text)):
            sheet.append(
                [float(c) if re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?", c) else c or None for c in row]
            )
    edit(book)
    book.save(out)
    return out.getvalue()


def sheets_of(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def notes(network):
    return "\n".join(structure(network).notes)
