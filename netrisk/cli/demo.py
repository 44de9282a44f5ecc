"""`netrisk demo`: the whole job on a simulated market, offline."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from netrisk.cli.output import progress_bar, shell_word
from netrisk.core.errors import InputError
from netrisk.core.notes import collected_notes

_HEADING = "# The demo. Its market is SIMULATED: these are not real prices.\n"
_OUTPUTS = ("risk.duckdb", "report.html", "report.xlsx")
_BOOK = """
portfolios:
  growth:
    holdings: positions.csv
    benchmark: index.csv
    limits:
      volatility: 20%
      tracking_error: 10%
      beta: [0.7, 1.4]
      sector_share: 35%
      active_style_exposure: {momentum: 0.3}
scenarios:
  energy-slump: {market: -5%, sectors: {Energy: -20%}}
"""
_BACKTESTS: dict[Literal["risk", "factors"], dict[str, Any]] = {  # short, so that the demo is quick
    "risk": {"start": "2024-01-01", "baselines": ["ledoit_wolf", "daily"]},
    "factors": {"start": "2025-01-01"},
}
_NEXT = """\
  netrisk status
  netrisk risk broker.csv --benchmark benchmark.csv --trades trades.csv
  netrisk attribution positions.csv --benchmark index.csv
  netrisk stress holdings.csv --scenario energy-slump
  netrisk optimise --portfolio growth
  netrisk query "select as_of, tracking_error from portfolio_risk order by as_of desc limit 5\""""


def demo(
    folder: Annotated[Path, typer.Argument(help="Where to put it.", metavar="DIR")] = Path("netrisk-demo"),
) -> None:
    """Simulate a market, watch a portfolio in it, backtest the forecasts and write a report. Offline."""
    from netrisk.cli.run import show_report
    from netrisk.project.project import Project

    _lay_out(folder)
    store, page, workbook = (folder / name for name in _OUTPUTS)
    with Project(folder / "config.yaml", store=store) as project:
        with progress_bar() as progress:
            report = project.run(progress=progress)
            with collected_notes(quietly=True):  # the run has said all about the data
                results = [
                    project.backtest(only=part, progress=progress, **settings)[part]
                    for part, settings in _BACKTESTS.items()
                ]
        show_report(report, project.config)
        print("\nBacktests, on simulated data:")
        for result in results:
            print(f"  {result.verdict.splitlines()[0]}")
        with collected_notes(quietly=True):  # the report has them
            project.report("growth", [page, workbook])
    print(f"\nOpen the report: {page}, or {workbook}\nThen try:\n  cd {shell_word(folder)}\n{_NEXT}")


def _lay_out(folder: Path) -> None:
    """Write the demo's inputs. A file that the demo did not make is never replaced."""
    from netrisk.cli.init import config_text
    from netrisk.connectors.sources.demo_files import demo_files

    config = _HEADING + config_text({"prices": "days.csv", "groups": "sectors.csv"}) + _BOOK
    contents = {name: text.encode() for name, text in (demo_files() | {"config.yaml": config}).items()}
    try:
        present = [name for name in contents if (folder / name).exists()]
        foreign = [name for name in present if (folder / name).read_bytes() != contents[name]]
        if "config.yaml" not in present:
            foreign += [name for name in _OUTPUTS if (folder / name).exists()]
        if foreign:
            raise InputError(
                f"{folder / foreign[0]} is not the demo's, or was changed, so it was left alone. "
                "Name another folder: netrisk demo DIR."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name in contents.keys() - present:
            (folder / name).write_bytes(contents[name])
    except OSError as error:
        raise InputError(
            f"The demo cannot be written to {folder}: {error.strerror}. Name another folder."
        ) from None
