"""The races that the widget keys and the address guard against are in test_browser.py."""

import re
from importlib.resources import files
from pathlib import Path

import pytest
from streamlit import config

from monitor.dashboard.web import streamlit_internals as internals
from tests.support.browser import Reader, dashboard
from tests.support.project import ROOT

CHANGES = """([selector, declarations, rule]) => {
    const sheet = [...document.querySelectorAll("style")].find(s => s.textContent.includes(rule));
    const names = declarations.split(";").map(each => each.split(":")[0].trim());
    const look = () => [...document.querySelectorAll(selector)]
        .map(each => names.map(name => getComputedStyle(each).getPropertyValue(name))).join();
    const [ours, text] = [look(), sheet.textContent];
    sheet.textContent = text.replace(rule, "");
    const theirs = look();
    sheet.textContent = text;
    return ours !== theirs;
}"""


def test_no_other_file_relies_on_them():
    marks = re.compile(
        r"data-testid|data-stale|st-key-|_stcore|st-emotion|streamlit\.(?!components)\w"
    )
    sources = [
        p for p in (ROOT / "monitor").rglob("*") if p.suffix in (".py", ".js", ".css", ".html")
    ]
    assert [p.name for p in sources if marks.search(p.read_text())] == [
        Path(internals.__file__).name
    ]


def test_hidden_settings_exist_and_are_needed_and_no_other_is_hidden():
    from monitor.dashboard.web.server import SETTINGS

    options = config.get_config_options()
    for name, value in internals.HIDDEN_SETTINGS.items():
        assert (options[name].visibility, options[name].default_val != value) == ("hidden", True)
    assert {options[name].visibility for name in SETTINGS} == {"visible"}


def test_every_style_changes_something(browser, updated):
    with dashboard(updated.database, updated.folder) as address:
        reader = Reader(browser, address)
        reader.open()
        for when, width in (("always", 1440), ("phone", 390)):
            reader.page.set_viewport_size({"width": width, "height": 900})
            styles = [each for each in internals.STYLES if each.when == when]
            idle = [
                s for s in styles if not reader.page.evaluate(CHANGES, [*s[:2], internals.css([s])])
            ]
            assert styles
            assert idle == []
        reader.page.close()


@pytest.mark.parametrize("style", [each for each in internals.STYLES if each.when == "busy"])
def test_what_shows_only_in_passing_is_still_in_its_code(style):
    scripts = [p.read_text() for p in Path(str(files("streamlit")), "static").rglob("index*.js")]
    names = re.findall(r"data-stale|st[A-Z]\w+", style.selector)
    assert names
    assert all(any(name in script for script in scripts) for name in names)


def test_a_widget_keeps_its_key_unless_it_is_overruled():
    session = {}
    first = internals.widget_keys(session, {"band": "all", "date": None})
    session |= {first["band"]: "all", first["date"]: None}
    second = internals.widget_keys(session, {"band": "persistent", "date": None})
    assert [internals.is_current(session, key) for key in first.values()] == [False, True]
    assert second["date"] == first["date"]


def test_the_address_counts_once():
    session = {}
    assert [internals.first_parameters(session, {"page": p}) for p in "ab"] == [{"page": "a"}] * 2
