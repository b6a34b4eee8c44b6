"""A view's controls as Streamlit widgets, which write the reader's choices to the session."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import streamlit as st

from monitor.dashboard.view import EARLIEST, LATEST, Control, changed
from monitor.dashboard.web.streamlit_internals import is_current, widget_keys


def draw(controls: Sequence[Control]) -> None:
    """Draw a widget for each of the `controls`, in one row."""
    keys = widget_keys(st.session_state, {each.parameter: each.value for each in controls})
    with st.container(key="controls", horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        for control in controls:
            _widget(control, keys[control.parameter])


def _widget(control: Control, key: str) -> None:
    label, options = control.label, control.options
    value: Any = control.value

    def choose() -> None:
        if is_current(st.session_state, key):
            _set(control.parameter, st.session_state[key])

    shared: dict[str, Any] = {"key": key, "on_change": choose}
    match control.kind:
        case "menu":
            index = list(options).index(value)
            st.selectbox(label, options, index, options.__getitem__, width=145, **shared)
        case "buttons":
            st.segmented_control(
                label, options, default=value, format_func=options.__getitem__, **shared
            )
        case "slider":
            st.slider(label, 0, 100, value, width=150, **shared)
        case "date":
            row = st.container(
                horizontal=True, vertical_alignment="bottom", gap="xsmall", width="content"
            )
            row.date_input(label, value, EARLIEST, LATEST, format="YYYY-MM-DD", width=155, **shared)
            if value:  # Streamlit cannot empty a date that has a default.
                clear = partial(_set, control.parameter, None)
                row.button("Clear", f"clear-{control.parameter}", on_click=clear, type="tertiary")


def _set(parameter: str, value: object) -> None:
    st.session_state.parameters = changed(st.session_state.parameters, {parameter: value})
