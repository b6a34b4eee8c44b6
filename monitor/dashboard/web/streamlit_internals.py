"""All that the dashboard relies on in Streamlit beyond its documentation.

Each has a test in tests/monitor/dashboard/test_streamlit_internals.py that fails when Streamlit
drops it, or no longer needs it. Run those before allowing another release in pyproject.toml.
"""

from collections.abc import Iterable, Mapping, MutableMapping
from typing import Any, NamedTuple
from uuid import uuid4

HIDDEN_SETTINGS = {
    # A browser can drop a cached message while overlapping runs still refer to it, and Streamlit
    # then stops the page with a connection error. So no message is large enough to be cached.
    "global.minCachedMessageSize": 1e12,
    # The welcome message looks up this machine's public address when it listens on 0.0.0.0.
    "logger.hideWelcomeMessage": True,
}


class Style(NamedTuple):
    """CSS for some of Streamlit's own elements."""

    selector: str
    declarations: str
    when: str = "always"
    """Or on a `phone`, or while the page is `busy`."""


def _part(name: str) -> str:
    return f'[data-testid="{name}"]'


_MAIN, _HEADER, _STATUS = map(_part, ("stMainBlockContainer", "stHeader", "stStatusWidget"))
_CONTROLS = ".st-key-controls"
STYLES = (
    Style(_MAIN, "max-width: 1680px; padding: 0 24px 48px"),
    Style(_MAIN, "padding: 0 10px 32px", "phone"),
    # The header floats over our tabs, so only its buttons may take clicks.
    Style(f"{_HEADER}, {_HEADER} div", "background: none; pointer-events: none"),
    Style(f"{_HEADER} button", "pointer-events: auto"),
    Style(
        f"{_CONTROLS} {_part('stWidgetLabel')}", "min-height: 0; margin-bottom: 2px; opacity: 0.75"
    ),
    Style(f"{_CONTROLS} {_part('stButtonGroup')} button", "height: 2.5rem"),
    Style(f":root:not(.sw-unfolded) div:has(> {_CONTROLS})", "display: none", "phone"),
    # A refresh neither dims the page nor shows a runner. A lost connection shows, below the tabs.
    Style('[data-stale="true"]', "opacity: 1 !important", "busy"),
    Style(f"{_STATUS}:has({_part('stStatusWidgetRunningIcon')})", "display: none", "busy"),
    Style(_STATUS, "position: relative; top: 56px", "busy"),
)


def css(styles: Iterable[Style] = STYLES) -> str:
    """The style sheet for Streamlit's own elements."""
    rules = ((each.when, f"{each.selector} {{ {each.declarations} }}") for each in styles)
    return "\n".join(
        f"@media (max-width: 700px) {{ {rule} }}" if when == "phone" else rule
        for when, rule in rules
    )


def widget_keys(session: MutableMapping[Any, Any], values: Mapping[str, object]) -> dict[str, str]:
    """A key for each widget that is to show these values, which it must be given as its default.

    A value set through the session is sent only once: if that redraw is overtaken, the browser
    shows the first option and reports it as the reader's choice. So a widget that a link or a zoom
    has overruled is replaced instead, and its old value cannot return.
    """
    old = session.get("widget_keys", {})
    session["widget_keys"] = keys = {
        name: old[name]
        if old.get(name, "none yet") in session and session[old[name]] == value
        else f"{name}-{uuid4().hex}"
        for name, value in values.items()
    }
    return keys


def is_current(session: Mapping[Any, Any], key: str) -> bool:
    """A request that crossed the last redraw still lists the widgets that it removed, and
    Streamlit reports each of them as changed."""
    return key in session["widget_keys"].values()


def first_parameters(
    session: MutableMapping[Any, Any], address: Mapping[str, str]
) -> dict[str, str]:
    """The address counts only at the start: a timer's request carries it as it was when that left
    the browser, and would undo a choice made just before."""
    parameters: dict[str, str] = session.setdefault("parameters", dict(address))
    return parameters
