"""One sheet of an Excel workbook, as rows of the text that it shows."""

import functools
import io
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from bwk_gym.data.reading.delimited import Row
from bwk_gym.data.reading.labels import search_label
from bwk_gym.data.reading.notes import doubt, listing

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# Zeros and separators alone, as for a postcode or a phone number.
_PADDING = re.compile(r"[-+() ]*0[-0() ]*0")


class _Sheet(NamedTuple):
    title: str
    is_visible: bool
    rows: Callable[[], Iterable[list[tuple[Any, str]]]]
    """The value and number format of each cell."""


class Chosen(NamedTuple):
    rows: list[Row]
    note: str = ""
    """Names the other sheets, if there are any."""


def read_workbook(
    name: str, content: bytes, wanted: str | None, decimal: str, admit: Callable[[int], None]
) -> Chosen:
    """The sheet that is `wanted`, or else the first visible one that holds anything."""
    sheets = list(
        _guarded(name, (_old_sheets if content.startswith(OLD_EXCEL) else _sheets)(content))
    )
    titles = [sheet.title for sheet in sheets]
    candidates = [sheet for sheet in sheets if sheet.is_visible]
    if wanted is not None:
        if (place := search_label(titles, wanted)) is None:
            raise ValueError(
                f"{name} has no sheet {wanted!r}; it has the {listing('sheet', titles)}."
            )
        candidates = [sheets[place]]
    for sheet in candidates:
        rows, width = [], 0
        for number, cells in enumerate(_guarded(name, sheet.rows()), 1):
            if any(value is not None for value, _ in cells):
                rows.append((number, [_shown(value, form, decimal) for value, form in cells]))
                admit(len(rows) * (width := max(width, len(cells))))
        if rows:
            note = ""
            if wanted is None and len(sheets) > 1:
                other = next(title for title in titles if title != sheet.title)
                note = (
                    f"Of the workbook's {listing('sheet', titles)}, only {sheet.title!r} was read; "
                    f"to choose one, end the path with its name, as in {f'{name}#{other}'!r}."
                )
                if any(_has_cells(name, each) for each in candidates if each is not sheet):
                    doubt(name, note)
            return Chosen([(n, cells + [""] * (width - len(cells))) for n, cells in rows], note)
    raise ValueError(f"{name} is empty where it was read; it has the {listing('sheet', titles)}.")


def _has_cells(name: str, sheet: _Sheet) -> bool:
    return any(value is not None for row in _guarded(name, sheet.rows()) for value, _ in row)


def _guarded(name: str, items: Iterable[Any]) -> Iterator[Any]:
    try:
        yield from items
    except ImportError:
        raise ValueError(
            f"{name} is an .xls file, which needs the package xlrd; run pip install xlrd, or save "
            "it as .xlsx."
        ) from None
    except Exception as error:  # Both libraries let through whatever their parsers raise.
        raise ValueError(
            f"{name} is a damaged or encrypted workbook; save it again, or as CSV."
        ) from error


def _sheets(content: bytes) -> Iterator[_Sheet]:
    import openpyxl

    def rows_of(sheet: Any) -> Iterator[list[tuple[Any, str]]]:
        sheet.reset_dimensions()  # Some programs state a smaller size than they write.
        for row in sheet.iter_rows():
            yield [(cell.value, cell.number_format or "") for cell in row]

    for sheet in openpyxl.load_workbook(io.BytesIO(content), True, data_only=True).worksheets:
        yield _Sheet(sheet.title, sheet.sheet_state == "visible", functools.partial(rows_of, sheet))


def _old_sheets(content: bytes) -> Iterator[_Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    read: dict[int, Callable[[Any], Any]] = {
        xlrd.XL_CELL_TEXT: str,
        xlrd.XL_CELL_NUMBER: lambda value: int(value) if value.is_integer() else value,
        xlrd.XL_CELL_DATE: lambda value: xlrd.xldate_as_datetime(value, book.datemode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
    }

    def rows_of(sheet: Any) -> Iterator[list[tuple[Any, str]]]:
        for row in sheet.get_rows():
            values = (read[cell.ctype](cell.value) if cell.ctype in read else None for cell in row)
            forms = (book.format_map[book.xf_list[cell.xf_index].format_key] for cell in row)
            yield [
                (value, form.format_str or "") for value, form in zip(values, forms, strict=True)
            ]

    for sheet in book.sheets():
        yield _Sheet(sheet.name, sheet.visibility == 0, functools.partial(rows_of, sheet))


def _shown(value: Any, form: str, decimal: str) -> str:
    """A number keeps all its digits, and gains the leading zeros that its format shows.

    >>> _shown(2110, "00000", "."), _shown(21101234, r"00000\\-0000", "."), _shown(2.55, "0.0", ",")
    ('02110', '02110-1234', '2,55')
    """
    if type(value) in (int, float) and "00" in form and value >= 0 and value == int(value):
        form = re.sub(r'[\\"]', "", form.partition(";")[0])
        digits = str(int(value)).zfill(form.count("0"))
        if _PADDING.fullmatch(form) and len(digits) == form.count("0"):
            return form.replace("0", "{}").format(*digits)
    if isinstance(value, float):
        return str(value).replace(".", decimal)
    return "" if value is None else str(value)
