"""Plotly figures as plain data. Every name passes through `style.text` on its way in."""
