"""`netrisk report`: one HTML page that works offline."""

from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli import options, portfolios


def report(
    file: portfolios.HoldingsArgument = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The page to write.")] = Path("report.html"),
    date: portfolios.Day = None,
    holdings: portfolios.HoldingsFlag = None,
    units: portfolios.Units = None,
    value: portfolios.Value = None,
    drop_uncovered: portfolios.Drop = False,
    config: options.ConfigFile = None,
    store: options.StoreFile = None,
    model: options.ModelName = None,
) -> None:
    """Write the HTML report, on the holdings or else on equal weights."""
    from netrisk.cli.stores import open_store
    from netrisk.report import write_report

    held = portfolios.load_holdings(file, holdings, units, value)
    with open_store(config, store) as history:
        write_report(history, output, held, model, date=date, drop_uncovered=drop_uncovered)
    print(f"Wrote {output}. Open it in a browser.")
