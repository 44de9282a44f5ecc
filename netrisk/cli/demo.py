"""`netrisk demo`: the whole job on a simulated market, offline."""

from pathlib import Path
from typing import Annotated

import typer

from netrisk.cli.output import progress_bar
from netrisk.core.errors import InputError

_HEADING = "# The demo. Its market is SIMULATED: these are not real prices.\n"
_OUTPUTS = ("risk.duckdb", "report.html")


def demo(
    folder: Annotated[Path, typer.Argument(help="Where to put it.", metavar="DIR")] = Path("netrisk-demo"),
) -> None:
    """Simulate a market, store its forecasts, backtest them and write a report. Works offline."""
    import shlex

    from netrisk.cli.backtest import run_backtests
    from netrisk.cli.config import load_config
    from netrisk.cli.run import show_report
    from netrisk.connectors import load_market
    from netrisk.report import write_report
    from netrisk.service.attempts import recorded_run
    from netrisk.store.reader import Store

    _lay_out(folder)
    store, page = (folder / name for name in _OUTPUTS)
    config = load_config(folder / "config.yaml", store=store)
    with progress_bar() as progress:
        report = recorded_run(config, progress=progress)
        results = run_backtests(config, load_market(config), progress=progress)
    show_report(report, config)
    for kind, result in results.items():
        print(f"\nBacktest of the {kind}:\n{result.conclusion}")
    with Store(store) as history:
        write_report(history, page, holdings=folder / "holdings.csv")
    print(f"\nOpen the report: {page}\nThen try:\n  cd {shlex.quote(str(folder))}")
    print("  netrisk risk holdings.csv\n  netrisk history --asset SIM0001")
    print('  netrisk query "select as_of, n_assets, alpha from estimates order by as_of desc limit 5"')


def _lay_out(folder: Path) -> None:
    """Write the demo's inputs. A file that the demo did not make is never replaced."""
    import tempfile

    from netrisk.cli.init import config_text
    from netrisk.connectors.sources.simulated import write_demo_files

    with tempfile.TemporaryDirectory() as scratch:
        write_demo_files(Path(scratch))
        contents = {file.name: file.read_bytes() for file in Path(scratch).iterdir()}
    contents["config.yaml"] = (
        _HEADING + config_text({"prices": "prices.csv", "groups": "sectors.csv"})
    ).encode()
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
