"""A view's controls as Streamlit widgets, which write the reader's choices to the session.

A widget gets its value as its default, which every redraw repeats. A value set through the
session is sent only once: if that redraw is overtaken, the browser shows the first option and
reports it as the reader's choice.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any
from uuid import uuid4

import streamlit as st

from monitor.dashboard.view import EARLIEST, LATEST, Control, changed


def draw(controls: Sequence[Control]) -> None:
    keys = {control.parameter: _key(control) for control in controls}
    st.session_state.widget_keys = keys
    with st.container(key="controls", horizontal=True, vertical_alignment="bottom"):
        for control in controls:
            _widget(control, keys[control.parameter])


def _key(control: Control) -> str:
    """A widget that a link or a zoom has overruled is replaced, so its old value cannot return."""
    key: str = st.session_state.get("widget_keys", {}).get(control.parameter, "none yet")
    if key in st.session_state and st.session_state[key] == control.value:
        return key
    return f"{control.parameter}-{uuid4().hex}"


def _widget(control: Control, key: str) -> None:
    label, options = control.label, control.options
    value: Any = control.value

    def choose() -> None:
        # A request that crossed the last redraw still lists the widgets that it removed, and
        # Streamlit reports each of them as changed.
        if key in st.session_state.widget_keys.values():
            _set(control.parameter, st.session_state[key])

    shared: dict[str, Any] = {"key": key, "on_change": choose}
    match control.kind:
        case "menu":
            index = list(options).index(value)
            st.selectbox(label, options, index, options.__getitem__, width=170, **shared)
        case "buttons":
            st.segmented_control(
                label, options, default=value, format_func=options.__getitem__, **shared
            )
        case "slider":
            st.slider(label, 0, 100, value, width=190, **shared)
        case "date":
            row = st.container(
                horizontal=True, vertical_alignment="bottom", gap="xsmall", width="content"
            )
            row.date_input(label, value, EARLIEST, LATEST, format="YYYY-MM-DD", width=165, **shared)
            if value:  # Streamlit cannot empty a date that has a default.
                clear = partial(_set, control.parameter, None)
                row.button("Clear", f"clear-{control.parameter}", on_click=clear, type="tertiary")


def _set(parameter: str, value: object) -> None:
    st.session_state.parameters = changed(st.session_state.parameters, {parameter: value})
