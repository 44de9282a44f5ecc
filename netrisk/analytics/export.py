"""A forecast as a CSV, Parquet or Excel file that states its own units."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.analytics.files import replacing
from netrisk.connectors.sources.simulated import is_simulated
from netrisk.core.covariance_model import horizons_per_year, model_of
from netrisk.core.errors import InputError, SettingsError
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import CADENCES
from netrisk.core.panel import names_of, period_text
from netrisk.core.portfolio.composition import Selection, selection_of
from netrisk.tables.printing import as_csv

Form = Literal["covariance", "correlation", "factors", "drivers"]
_EXCEL_ROWS = 1_048_576
_EXCEL_COLUMNS = 16_384
_EXCEL_TEXT = 32_767
_EXCEL_CELLS = 25_000_000  # past this a sheet's XML nears the 2 GB that a plain workbook can hold
_CELLS_AT_ONCE = 1_000_000
_LOADING_UNITS = "asset return per unit of factor return"
_EXPOSURE_UNITS = "asset return per unit of driver return"


def export(
    forecast: Forecast,
    path: str | PathLike[str],
    form: Form = "covariance",
    *,
    assets: Iterable[Any] | None = None,
    annualised: bool = False,
) -> str:
    """Write a forecast to a file that states its own units. For a horizon, give `forecast.over(horizon)`.

    Parameters
    ----------
    forecast : Forecast
        The covariance forecast to use.
    path : path
        Its name ends in .csv, .parquet or .xlsx.
    form : {"covariance", "correlation", "factors", "drivers"}, default "covariance"
        The first two are p × p. "factors" is B, Ω and d of B Ω Bᵀ + diag(d): three sheets in Excel, and
        otherwise one long table of `part`, `row`, `column` and `value` without the zeros. It never builds a p
        × p matrix. "drivers" is laid out likewise, with the assets' `driver_exposures` and the
        `driver_covariance`.
    assets : list of names, optional
        The assets, in the order wanted. By default they are all that the forecast covers.
    annualised : bool, default False
        Write variances at a yearly rate, and not over the forecast's horizon.

    Returns
    -------
    str
        The statement of units that the file carries.

    Examples
    --------
    >>> analytics.export(forecast.over("3m"), "model.parquet", "factors")
    """
    target = Path(path).expanduser()
    suffix = target.suffix.lower()
    if suffix not in (".csv", ".parquet", ".xlsx"):
        raise InputError(f"Cannot tell the format of {target}. End its name in .csv, .parquet or .xlsx.")
    if form not in get_args(Form):
        raise SettingsError(f"There is no form {form!r}. Choose covariance, correlation, factors or drivers.")
    chosen = selection_of(forecast, assets)
    names = pd.Index(names_of(chosen.labels), dtype=object, name="asset")
    factors = pd.Index(chosen.factors, name="factor")
    if suffix == ".xlsx":
        _require_excel_room(names, len(factors if form in ("factors", "drivers") else names))
    model = chosen.form.scaled(horizons_per_year(forecast) if annualised else 1)
    about = _about(forecast, form, annualised)
    if chosen.notes:
        about["stand-ins"] = " ".join(chosen.notes).removesuffix(".")
    statement = "; ".join(about.values())

    with replacing(target) as draft:
        if form == "drivers":
            _write_parts(draft, suffix, _driver_parts(forecast, chosen, annualised), about, forecast)
        elif suffix == ".xlsx" and form == "factors":
            _write_excel(draft, _sheets(model, names, factors), about)
        elif suffix == ".xlsx":
            _write_excel(draft, {form: _matrix(model, names, form)}, about)
        elif form == "factors":
            _write_long(draft, suffix, _long(model, names, factors, about), about, forecast)
        elif suffix == ".csv":
            # The corner cell states the units, so the file stays a plain labelled matrix.
            _write_csv(draft, _matrix(model, names, form).rename_axis(f"asset ({statement})").reset_index())
        else:
            _write_parquet(draft, _matrix(model, names, form), about, index=True)
    return statement


def _about(forecast: Forecast, form: Form, annualised: bool) -> dict[str, str]:
    noun = CADENCES[forecast.frequency].noun
    scale = f"annualised ({forecast.periods_per_year} {noun}s)" if annualised else f"per {noun}"
    span = f"over the next {forecast.horizon:g} {noun}s"
    if forecast.horizon != 1 and not annualised:
        scale = span
    about = {
        "content": f"{'factor form' if form == 'factors' else form} of {forecast.frequency} simple returns",
        "units": "no units" if form == "correlation" else f"squared fractions {scale}",
        "forecast": f"as of {period_text(forecast.as_of)}",
    }
    if forecast.horizon != 1 and (annualised or form == "correlation"):
        about["horizon"] = span
    if is_simulated(model_of(forecast).names):
        about["data"] = "SIMULATED"
    return about


def _driver_parts(forecast: Forecast, chosen: Selection, annualised: bool) -> dict[str, pd.DataFrame]:
    drivers = model_of(forecast).drivers
    assets = pd.Index(names_of(chosen.labels), dtype=object, name="asset")
    return {
        "driver_exposures": pd.DataFrame(chosen.shares @ drivers.exposures, assets, drivers.names),
        "driver_covariance": forecast.driver_covariance * (horizons_per_year(forecast) if annualised else 1),
    }


def _write_parts(
    path: Path, suffix: str, parts: dict[str, pd.DataFrame], about: dict[str, str], forecast: Forecast
) -> None:
    if suffix == ".xlsx":
        _write_excel(path, parts, about | {"driver_exposures": _EXPOSURE_UNITS})
        return
    cells = pd.concat({name: part.stack() for name, part in parts.items()})
    table = cells[cells != 0].rename_axis(["part", "row", "column"]).reset_index(name="value")
    table["units"] = np.where(table["part"] == "driver_exposures", _EXPOSURE_UNITS, about["units"])
    _write_long(path, suffix, table, about, forecast)


def _write_long(
    path: Path, suffix: str, table: pd.DataFrame, about: dict[str, str], forecast: Forecast
) -> None:
    table = table.assign(as_of=period_text(forecast.as_of), simulated="data" in about)
    if suffix == ".csv":
        _write_csv(path, table)
    else:
        _write_parquet(path, table, about, index=False)


def _matrix(model: FactorForm, names: pd.Index, form: Form) -> pd.DataFrame:
    values = model.matrix()
    if form == "correlation":
        scales = np.sqrt(np.diag(values))
        scales[scales == 0] = 1.0  # cash
        values /= np.outer(scales, scales)
        np.fill_diagonal(values, 1.0)
    return pd.DataFrame(values, index=names, columns=names.rename(None), copy=False)


def _sheets(model: FactorForm, names: pd.Index, factors: pd.Index) -> dict[str, pd.DataFrame]:
    return {
        "loadings": pd.DataFrame(model.loadings(), index=names, columns=factors),
        "factor_covariance": pd.DataFrame(model.factor_covariance(), index=factors, columns=factors),
        "specific_variance": pd.DataFrame({"specific_variance": model.specific}, index=names),
    }


def _long(model: FactorForm, names: pd.Index, factors: pd.Index, about: dict[str, str]) -> pd.DataFrame:
    omega = [model.dense_covariance, sparse.diags_array(model.sparse_variances)]
    matrices = {
        "loadings": (
            sparse.hstack([sparse.coo_array(model.dense_loadings), model.sparse_loadings]),
            names,
            factors,
        ),
        "factor_covariance": (sparse.block_diag(omega), factors, factors),
        "specific_variance": (sparse.diags_array(model.specific), names, names),
    }
    parts = []
    for part, (matrix, rows, columns) in matrices.items():
        row, column, value = sparse.find(matrix)
        cells = {"part": part, "row": rows[row], "column": columns[column], "value": value}
        parts.append(
            pd.DataFrame(cells).assign(units=_LOADING_UNITS if part == "loadings" else about["units"])
        )
    return pd.concat(parts, ignore_index=True)


def _write_csv(path: Path, table: pd.DataFrame) -> None:
    header = as_csv(table.iloc[:0])
    step = max(_CELLS_AT_ONCE // table.shape[1], 1)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(header)
        for first in range(0, len(table), step):
            file.write(as_csv(table.iloc[first : first + step]).removeprefix(header))


def _write_parquet(path: Path, table: pd.DataFrame, about: dict[str, str], index: bool) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    arrow = pa.Table.from_pandas(table, preserve_index=index)
    metadata = arrow.schema.metadata | {key.encode(): text.encode() for key, text in about.items()}
    parquet.write_table(arrow.replace_schema_metadata(metadata), path)


def _require_excel_room(names: pd.Index, columns: int) -> None:
    if (
        len(names) >= _EXCEL_ROWS
        or columns >= _EXCEL_COLUMNS
        or max(len(names), columns) * columns > _EXCEL_CELLS
    ):
        raise InputError(
            f"A sheet of {len(names):,} × {columns:,} numbers is too large for Excel. "
            "Write Parquet, export the factor form, or name fewer assets."
        )
    if max(map(len, names)) > _EXCEL_TEXT:
        raise InputError("An asset's name is longer than an Excel cell. Write CSV or Parquet.")


def _write_excel(path: Path, sheets: dict[str, pd.DataFrame], about: dict[str, str]) -> None:
    import xlsxwriter

    if "loadings" in sheets:
        about = about | {
            "loadings": _LOADING_UNITS,
            "covariance": "loadings × factor_covariance × loadingsᵀ + diag(specific_variance)",
        }
    book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent})
    bold = book.add_format({"bold": True})
    for title, table in sheets.items():
        sheet = book.add_worksheet(title)
        sheet.freeze_panes(1, 1)
        sheet.set_column(0, table.shape[1], 14)
        for column, name in enumerate([table.index.name, *table.columns]):
            write_text(sheet, 0, column, name, bold)
        for row, (name, values) in enumerate(zip(table.index, table.to_numpy(), strict=True), 1):
            write_text(sheet, row, 0, name, bold)
            sheet.write_row(row, 1, values.tolist())
    sheet = book.add_worksheet("about")
    sheet.set_column(0, 1, 16)
    for row, (key, text) in enumerate(about.items()):
        sheet.write_string(row, 0, key, bold)
        sheet.write_string(row, 1, text)
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from None


def write_text(sheet: Any, row: int, column: int, name: str, style: Any) -> None:
    """As text: never a formula, a link or a number."""
    if name.startswith("<r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, column, style, name[0], style, name[1:])
    else:
        sheet.write_string(row, column, name, style)
