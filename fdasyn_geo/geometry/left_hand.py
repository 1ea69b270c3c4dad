"""Where traffic keeps left. The outlines are coarse, and may be wrong within 50 km of a border."""

import shapely

_ISLANDS = {  # west, south, east and north
    "Channel Islands": (-2.8, 49.1, -1.98, 49.78),
    "Malta": (14.1, 35.7, 14.7, 36.15),
    "Cyprus": (32.2, 34.5, 34.7, 35.8),
    "Macau": (113.525, 22.1, 113.6, 22.217),
    "Mauritius": (57.2, -20.6, 63.6, -19.6),
    "Seychelles": (55, -5, 56, -3.5),
    "Fiji": (176, -20, 180, -15),
    "Jamaica and the Caymans": (-81.6, 17.6, -76, 19.5),
    "Trinidad to Saint Lucia": (-61.95, 10, -59.3, 14.2),
    "Bahamas": (-79.3, 23.5, -74, 27.3),
    "Bermuda": (-65, 32.2, -64.5, 32.5),
}
_OUTLINES = {  # longitude and latitude
    "Britain and Ireland": "-11 51, -6.5 49.7, -1 50.2, 1.2 50.7, 1.6 51.1, 2.2 52.5, 0 61, -9 59",
    "Japan": "122.8 24, 143 24, 146 43.5, 142 45.65, 139 45.65, 132.5 37, 129.5 34.8, 128.9 34.2, "
    "128 32, 122.8 25",
    "Hong Kong": "113.82 22.15, 114.45 22.15, 114.45 22.55, 114.12 22.53, 113.9 22.45",
    "South Asia": "61.6 25, 63.3 27.1, 61 29.8, 66.3 29.8, 66.5 31, 69.3 31.9, 70 33.9, 71.1 34, "
    "71.3 36.2, 75 37, 78.5 35, 79 31.5, 82 30.3, 86 28, 92 27.9, 96 29.3, 97.3 27.8, 95 26.5, "
    "94.2 23.9, 93.3 23.9, 92.3 20.7, 94.5 6.5, 72 -1.5",
    "Thailand to New Zealand": "97.4 18.5, 98 19.7, 100 20.45, 100.5 19.5, 101.2 19.5, 101 17.5, "
    "102.1 18.2, 102.7 17.88, 103.4 18.4, 104.7 17.5, 104.75 16.5, 105.6 15.7, 105.2 14.3, "
    "103 14.3, 102.3 13.5, 102.9 11.7, 104 7.5, 116.5 7.5, 119.5 4.8, 127 4.8, 141 -1, 156 -4, "
    "163 -9, 163 -12, 155 -22, 160 -27, 180 -27, 180 -50, 110 -50, 94.8 6, 98 8, 98.7 10.2, "
    "99.6 11.8, 99.1 13.1, 98.2 15, 98.55 16.7",
    "Southern and East Africa": "11.5 -17.3, 21 -17.9, 23.3 -17.6, 22 -16.2, 22 -13, 24 -13, "
    "24 -11, 27.3 -12, 29 -13.3, 29.8 -13.4, 28.4 -11.5, 28.7 -8.5, 30.6 -8.2, 29.5 -4.5, "
    "30.85 -3.2, 30.85 -2, 30.4 -1.05, 29.6 -1.4, 29.9 0.8, 31 2.3, 30.9 3.6, 34 4.2, 36 4.5, "
    "39.5 3.4, 41.9 4, 41 2.8, 41 -0.9, 41.6 -1.7, 41.5 -16, 33 -36, 11.5 -36",
    "Guyana and Suriname": "-59.8 8.4, -54 6.2, -54.1 5.4, -54.1 2.2, -58.8 1.2, -59.8 3.4, -60 5, "
    "-61.3 5.9",
}


def drives_on_the_left(lon: float, lat: float) -> bool:
    """Whether traffic keeps left at this place.

    >>> drives_on_the_left(-8.6, 41.15), drives_on_the_left(-2.2, 53.5)
    (False, True)
    """
    areas = [shapely.box(*bounds) for bounds in _ISLANDS.values()]
    for outline in _OUTLINES.values():
        areas.append(shapely.Polygon(shapely.from_wkt(f"LINESTRING ({outline})").coords))
    return bool(shapely.contains_xy(areas, lon, lat).any())
