"""A page with the travel time along each corridor, hour by hour."""

import numpy as np
from geopandas import GeoDataFrame

from fdasyn_geo.planning.wording import bearings_of, compass_point, with_interval
from fdasyn_geo.support import pages

_MOST_CHARTS = 12


def corridor_page(whole: GeoDataFrame, by_hour: GeoDataFrame) -> str:
    """From two results of `corridor_times` for the same lines, whose index must be unique."""
    keys = ["line", "direction"] if "direction" in whole else ["line"]
    whole, by_hour = (table.assign(line=table.index) for table in (whole, by_hour))
    metres = whole.to_crs(whole.estimate_utm_crs()).length
    corridors = []
    for (_, row), bearing, length in zip(
        whole.head(_MOST_CHARTS).iterrows(), bearings_of(whole.geometry), metres, strict=False
    ):
        hours = by_hour[(by_hour[keys] == row[keys]).all(axis=1)]
        corridors.append(
            {
                "title": f"Line {row['line']}, going {compass_point(bearing)}: {length:,.0f} m",
                **{name: with_interval(row, name) for name in ("trips", "median_s", "p85_s")},
                "picture": _chart(hours) if len(hours) else None,
            }
        )
    return pages.render(
        __package__,
        "corridors.html",
        corridors=corridors,
        left_out=len(whole) - len(corridors),
        has_intervals="trips_low" in whole,
    )


def _chart(hours: GeoDataFrame) -> str:
    figure = pages.new_figure(8, 4)
    times, counts = figure.subplots(2, 1, sharex=True, height_ratios=[3, 1])
    # Hours with no trip stay empty, so that no line is drawn across them.
    table = hours.set_index("hour").reindex(range(24))
    middles = np.arange(24) + 0.5
    if "median_s_low" in table:
        low, high = table["median_s_low"] / 60, table["median_s_high"] / 60
        style = {"color": pages.REAL, "alpha": 0.18, "label": "90% interval of the median"}
        times.bar(middles, high - low, 1, low, **style)
    times.plot(middles, table["median_s"] / 60, "o-", color=pages.REAL, label="Median")
    times.plot(middles, table["p85_s"] / 60, ".:", color=pages.SYNTHETIC, label="85th percentile")
    times.set(ylabel="Minutes", ylim=(0, 2.5 * table["p85_s"].median() / 60))
    times.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    counts.bar(middles, table["trips"], 0.85, color=pages.NEUTRAL)
    counts.set(xlabel="Local hour", ylabel="Trips", xlim=(0, 24), xticks=range(0, 25, 3))
    return pages.embedded(figure)
