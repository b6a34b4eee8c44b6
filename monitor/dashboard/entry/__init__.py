"""The two files that Streamlit runs.

It puts their folder first on the import path, so nothing else may live here.
"""
