"""Turns a pandas DataFrame into the rows of a list of stations, so that one set of rules holds for both."""

import sys
from typing import Any

from nadc_core.collocation.station_titles import words
from nadc_core.collocation.table_text import Row


def is_frame(value: object) -> bool:
    """Say whether this is a DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def frame_rows(frame: Any) -> tuple[Row, list[Row]]:
    """Return the header, and the rows with their indices from 0. An index counts as columns, unless it only numbers."""
    columns = [(" ".join(map(str, title)) if isinstance(title, tuple) else str(title), v) for title, v in frame.items()]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level).to_series()
        implied = "time" if values.dtype.kind == "M" else "" if values.dtype.kind in "iuf" else "index"
        if (title := implied if name is None else str(name)) and title not in dict(columns):
            columns.insert(level, (title, values))
    cells = zip(*(_texts(title, values) for title, values in columns), strict=True)
    return Row(0, [title.strip() for title, _ in columns]), [Row(index, list(row)) for index, row in enumerate(cells)]


def _texts(title: str, values: Any) -> list[str]:
    is_missing = values.isna().to_numpy()
    if values.dtype.kind == "M":
        known = values.dropna()
        # pandas has no type for dates, so midnights under such a title are taken as those.
        if words(title).split()[:1] == ["date"] and (known == known.dt.normalize()).all():
            values = values.dt.strftime("%Y-%m-%d")
        else:
            values = (values.dt.tz_convert("UTC") if values.dt.tz else values).dt.strftime("%Y-%m-%dT%H:%M:%S.%f")
    # The text of a float32 is the number that was meant, which a float64 made from it is not.
    items = values.astype("float32").to_numpy() if str(values.dtype).lower() == "float32" else values.tolist()
    return ["" if missing else str(item).strip() for item, missing in zip(items, is_missing, strict=True)]
