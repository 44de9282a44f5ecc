"""A report as one HTML page that needs no network."""

from importlib import resources
from pathlib import Path

from netrisk.core.calendar import today
from netrisk.core.version import VERSION
from netrisk.report.blocks import Report


def write_page(report: Report, path: Path) -> None:
    from jinja2 import Environment, StrictUndefined
    from plotly.offline import get_plotlyjs

    def own(name: str) -> str:
        return resources.files("netrisk.report").joinpath(name).read_text(encoding="utf-8")

    jinja = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    assets = {"style": own("page.css"), "script": own("page.js"), "plotly": get_plotlyjs()}
    made = {"version": VERSION, "today": today().isoformat()}
    path.write_text(jinja.from_string(own("page.html")).render(report=report, **assets, **made), "utf-8")
