"""Results as a notebook shows them."""

from html import escape

import pandas as pd

from monitor.results.reader import ResultReader

_MOST_SHOWN = 24
"""Rows and columns of one table: about as many as fit on a screen."""


def html(heading: str, *tables: pd.DataFrame) -> str:
    """Some `tables` under a `heading`, marked so that a name such as `$x$` stays text."""
    parts = (
        each.to_html(
            max_rows=_MOST_SHOWN, max_cols=_MOST_SHOWN, na_rep="", float_format="{:z.2f}".format
        )
        for each in tables
    )
    body = f"<p><b>{escape(heading)}</b></p>{''.join(parts)}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def newest(heading: str, reader: ResultReader) -> str:
    """Under a `heading`, a `reader`'s newest totals, each member's net, and any other measures."""
    if (day := reader.newest()) is None:
        return html(heading)
    about, rows, tables = reader.about, reader.measures(day, day).to_pandas(), []
    if about.capabilities.has_tables:
        totals = rows[rows["measure"] == "total"].set_index("band").loc[about.bands]
        labels = {"value": f"total on {day}, %", "lower": "95% lower", "upper": "95% upper"}
        tables.append(totals[list(labels)].T.rename(labels).rename_axis(columns=None).dropna())
        nets = rows[rows["measure"] == "net"].pivot(index="source", columns="band", values="value")
        ranked = nets[about.bands].sort_values("all", ascending=False)
        tables.append(ranked.rename_axis(index=None, columns="net"))
    if units := {each.name: each.unit for each in about.capabilities.own_measures}:
        own = rows[rows["measure"].isin(units)]
        own = own.assign(unit=own["measure"].map(units)).set_index(["measure", "source"])
        tables.append(own[["value", "unit"]].rename_axis([f"on {day}", "series"]))
    return html(heading, *tables)
