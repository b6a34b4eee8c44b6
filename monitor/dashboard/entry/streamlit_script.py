"""Run by Streamlit for each reader, and again at every change."""

from monitor.dashboard.app import show

show()
