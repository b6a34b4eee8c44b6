"""The Streamlit page."""

import streamlit as st


def show() -> None:
    st.title("spillwatch")
