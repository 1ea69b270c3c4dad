"""Self-contained HTML pages: templates, colours and embedded figures."""

import base64
import html
import io
import math
from datetime import date
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe-Ito colours, which stay apart under every common colour blindness.
REAL, SYNTHETIC, OTHER, NEUTRAL = "#0072B2", "#D55E00", "#009E73", "#666666"


def new_figure(width: float, height: float) -> "Figure":
    """A figure outside pyplot, so that no window opens and no global state changes."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def ruled_figure(
    width: float, height: float, margins: tuple[float, ...], gaps: tuple[float, float]
) -> "Figure":
    """With a fixed layout, which is drawn in half the time.

    `margins` are left, bottom, right and top, in inches. `gaps` are between columns and between
    rows, as shares of a panel.
    """
    figure, (left, bottom, right, top) = new_figure(width, height), margins
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left / width, bottom / height, 1 - right / width, 1 - top / height, *gaps
    )
    return figure


def embedded(figure: "Figure") -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def render(package: str | None, template: str, **values: Any) -> str:
    """A template from the `templates` folder of a package."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(str(p)) for p in (package, __package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = _figure
    environment.filters["percent"] = lambda share: "–" if math.isnan(share) else f"{share:.0%}"
    return environment.get_template(template).render(**values)


def stamp() -> str:
    from fdasyn_geo import __version__

    return f"Made on {date.today().isoformat()} with fdasyn-geo {__version__}."


def notebook_frame(page: str) -> str:
    """The page in a frame, so that its styles stay out of the notebook."""
    style = "width:100%;height:800px;border:1px solid #ccc"
    return f'<iframe sandbox srcdoc="{html.escape(page)}" style="{style}"></iframe>'


def _figure(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{round(value, digits) + 0.0:,.{digits}f}"
