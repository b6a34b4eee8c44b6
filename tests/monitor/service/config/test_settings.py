import pytest

from monitor.service.config.parsing import ConfigError
from monitor.service.config.settings import load

SOURCE = '[sources.banks]\nkind = "file"\npath = "*.csv"\nholds = "ohlc"\n'
SYSTEM = SOURCE + '[systems.banks]\nsources = ["banks"]\n'
ESTIMATOR = SYSTEM + "[systems.banks.estimators.e]\n"


@pytest.fixture
def loaded(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "spillwatch.toml").write_text(text, encoding=encoding)
        return load(tmp_path / "spillwatch.toml")

    return write_and_load


def test_defaults(loaded, tmp_path):
    config = loaded(SYSTEM)
    assert config.database.get_secret_value() == f"sqlite:///{tmp_path}/spillwatch.db"
    assert config.server.dashboard_link == "http://127.0.0.1:8501"
    assert list(config.systems["banks"].models) == ["tvp", "rolling"]
    assert [(rule.kind, rule.estimator) for rule in config.rules.values()] == [("shift", "tvp")]


def test_an_estimator_overrides_lags_and_horizon(loaded):
    config = loaded(
        SYSTEM + 'lags = 3\nhorizon = 40\n[systems.banks.estimators.e]\nkind = "tvp"\nlags = 1'
    )
    spec = config.systems["banks"].models["e"].spec
    assert (spec.lags, spec.horizon) == (1, 40)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(loaded, encoding):
    assert list(loaded(SYSTEM.replace("\n", "\r\n"), encoding).systems) == ["banks"]


def test_variables_come_from_the_environment_and_stay_out_of_sight(loaded, monkeypatch):
    monkeypatch.setenv("PASSWORD", "hunter2")
    config = loaded('database = "postgresql://me:${PASSWORD}@127.0.0.1/risk"\n' + SOURCE)
    assert "me:hunter2@" in config.database.get_secret_value()
    assert "hunter2" not in repr(config)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no source"),
        ("a = ", "not valid TOML"),
        ('databse = "x"\n' + SOURCE, "unknown key 'databse'; did you mean 'database'?"),
        ('database = "mysql://me:hunter2@h/d"\n' + SOURCE, "database must be"),
        ('database = "${NOT_SET_ANYWHERE}"\n' + SOURCE, "NOT_SET_ANYWHERE is not set"),
        ('executor = "dask"\n' + SOURCE, "scheduler"),
        ("[server]\nmetrics_port = 70000\n" + SOURCE, "[server]: metrics_port should be less"),
        ('[sources]\nkind = "file"', "[sources.NAME]"),
        (SOURCE.replace('"file"', '"fille"'), "did you mean 'file'?"),
        (SOURCE.replace('holds = "ohlc"', ""), "[sources.banks]: holds is required"),
        (SOURCE + 'schedule = "at six"', "five fields"),
        (SOURCE + 'schedule = "0 6 * * *"\ntimezone = "New York"', '"New York"'),
        (SYSTEM + "lag = 2", "[systems.banks]: unknown key 'lag'; did you mean 'lags'?"),
        (SYSTEM + "lags = 0", "lags should be greater"),
        (SYSTEM + 'series = ["JPM"]', "at least two series, and there is only JPM"),
        (SYSTEM + 'series = ["JPM", "JPM"]', "lists JPM more than once"),
        (SYSTEM + "bands = { short = 5 }", "must be inf"),
        (SYSTEM + 'grid = "dft"\nhorizon = 3\nbands = { a = 5, b = 9, c = inf }', "use horizon"),
        (SYSTEM.replace('["banks"]', '["bank"]'), "unknown source 'bank'; did you mean"),
        (ESTIMATOR, "kind is required"),
        (ESTIMATOR + 'kind = "tvp"\nbandwith = 3', "did you mean 'bandwidth'?"),
        (ESTIMATOR + 'kind = "tvp"\ntwo_sided = true', "uses data from after each date"),
        (SYSTEM + '[alerts.a]\nkind = "threshold"\nsystem = "bank"\nabove = 5', "bank"),
    ],
)
def test_a_mistake_is_named(loaded, text, message):
    with pytest.raises(ConfigError) as caught:
        loaded(text)
    assert message in str(caught.value)
    assert "spillwatch.toml" in str(caught.value)
    assert "hunter2" not in str(caught.value)
