"""Excel and OpenDocument workbooks, through python-calamine."""

from collections.abc import Iterator
from typing import Any

from treedy.errors import listed, quote, suggestion
from treedy.runtime.options import option
from treedy.tables import layout as layouts
from treedy.tables import workbook_sizes
from treedy.tables.body import Body
from treedy.tables.cells import Grid
from treedy.tables.delimited_text import grid_of
from treedy.text.delimited import Row
from treedy.text.source import Source


def read(source: Source, sheet: str | None, header: bool | None, arities: bool | None) -> Grid:
    import python_calamine  # Here, since most programs never need it.

    workbook_sizes.check(source)
    try:
        with python_calamine.CalamineWorkbook.from_filelike(source.whole()) as workbook:
            name, chosen, others = _chosen_sheet(source, workbook, sheet)
    except python_calamine.PasswordError:
        raise source.error(None, "this workbook has a password; save it without one") from None
    except python_calamine.CalamineError as error:
        raise source.error(None, f"this is a damaged workbook, or no workbook at all ({error})") from None
    rows = _rows(chosen)
    layout = layouts.read(source, layouts.sample_of(source, rows), header, arities)
    body = Body(source, layout.end - layout.first)
    body.add_rows(layout.rows)
    body.add_rows(layout.fitted(source, rows))
    hint = f" ({option('sheet')} picks another: {listed(map(quote, others))})" if others and sheet is None else ""
    return grid_of(source, layout, body, f"the sheet {quote(name)}{hint}")


def _chosen_sheet(source: Source, workbook: Any, wanted: str | None) -> tuple[str, Any, list[str]]:
    """By default, the first visible sheet that has more than a line or a column of notes."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets]
    if wanted is not None and wanted not in names:
        hint = suggestion(str(wanted), names) or f"; it has {listed(map(quote, names))}"
        raise source.error(None, f"there is no sheet {quote(wanted)}{hint}")
    best = None
    for name in [wanted] if wanted else [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]:
        sheet = workbook.get_sheet_by_name(name)
        is_table = sheet.height > 1 and sheet.width > 1
        if sheet.height and (is_table or best is None):
            best = name, sheet, [other for other in names if other != name]
        if is_table:
            break
    if best is None:
        raise source.error(None, f"{f'the sheet {quote(wanted)}' if wanted else 'the workbook'} is empty")
    return best


def _rows(sheet: Any) -> Iterator[Row]:
    """A row's line is its number in the sheet."""
    for line, values in enumerate(sheet.iter_rows(), 1):
        cells = [repr(value).removesuffix(".0") if type(value) is float else str(value).strip() for value in values]
        if any(cells):
            yield line, cells
