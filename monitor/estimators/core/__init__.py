"""The code that runs any estimator: its settings, its data, and the summary of its fits.

In array shapes, T counts rows, N series, K columns, B bands, M measures, H response terms, p lags
and D draws.
"""
