"""Estimators that a configuration brings in its own Python files."""

import copyreg
import hashlib
import sys
import tokenize
import traceback
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from inspect import get_annotations
from pathlib import Path
from types import ModuleType
from typing import Any

from monitor.estimators.protocol import EstimationError, Estimator
from monitor.estimators.registry import ESTIMATORS
from monitor.service.config import parsing
from monitor.service.config.parsing import ConfigError

_LOADED: dict[tuple[str, str | None], type[Estimator]] = {}
"""The loaded estimators by kind and digest of their file. The digest is part of the key because a
reload may bring another version of the file."""


def estimator_kinds(files: object, folder: Path) -> dict[str, type[Estimator]]:
    """The built-in estimators by kind, and those in the `files` that `plugins` lists.

    Relative paths start at `folder`. Raises ConfigError.
    """
    if not (isinstance(files, list) and all(isinstance(each, str) for each in files)):
        raise ConfigError('plugins must be a list of Python files, as in ["my_measure.py"]')
    kinds = dict(ESTIMATORS)
    for file in dict.fromkeys(files):
        for kind, estimator in _read(file, folder / Path(file).expanduser()).items():
            if kinds.setdefault(kind, estimator) is not estimator:
                raise ConfigError(f"plugins: {file}: there already is a kind {kind!r}; rename it")
    return kinds


def load_configured(configuration: Path) -> None:
    """Load the plugins of a `configuration` file, for a command that only reads results.

    A broken plugin must not keep stored results from being read. Whatever does need it gets an
    error from `stored_estimator`.
    """
    with suppress(ConfigError):
        files = parsing.expand(parsing.read(configuration).get("plugins", []))
        estimator_kinds(files, configuration.absolute().parent)


def stored_estimator(settings: Mapping[str, Any]) -> Estimator:
    """The estimator of a stored model's `settings`. Raises EstimationError if it is not loaded."""
    kind = settings["estimator"]["kind"]
    if not (found := _LOADED.get((kind, settings.get("code"))) or ESTIMATORS.get(kind)):
        raise EstimationError(
            f"this has to be estimated again, and the plugin that made the {kind} results is not "
            "loaded or has changed: run `spillwatch update`, and use a command or Python"
        )
    return found(**settings["estimator"])


def _read(file: str, path: Path) -> dict[str, type[Estimator]]:
    try:
        with tokenize.open(path) as opened:
            found = _run(str(path), opened.read())
    except OSError as error:
        raise ConfigError(f"plugins: cannot read {file}: {error.strerror}") from None
    except (Exception, SystemExit) as error:
        lines = [
            at.lineno for at in traceback.extract_tb(error.__traceback__) if at[0] == str(path)
        ]
        where = f"{file}, line {lines[-1]}" if lines else file
        raise ConfigError(f"plugins: {where}: {type(error).__name__}: {error}") from None
    if not found:
        raise ConfigError(f'plugins: {file} has no subclass of Estimator with `kind: str = "NAME"`')
    return found


@cache
def _run(path: str, source: str) -> dict[str, type[Estimator]]:
    """Run a plugin's source as a module of its own, and return its estimators by kind."""
    digest = hashlib.sha256(source.encode()).hexdigest()[:16]
    module = ModuleType(f"spillwatch_plugin_{digest}")
    module.__file__, sys.modules[module.__name__] = path, module
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))

    def reduce(estimator: Estimator) -> tuple[Any, ...]:
        """A worker is sent the source, so it needs no copy of the file and runs the same code."""
        return _restore, (path, source, estimator.kind, estimator.__getstate__())

    found: dict[str, type[Estimator]] = {}
    for each in vars(module).values():
        is_own = isinstance(each, type) and each.__module__ == module.__name__
        # A class that only inherits its kind is a base for others, and no kind of its own.
        if not (is_own and issubclass(each, Estimator) and "kind" in get_annotations(each)):
            continue
        if isinstance(kind := each.model_fields["kind"].default, str):
            if found.setdefault(kind, each) is not each:
                raise ValueError(
                    f"{found[kind].__name__} and {each.__name__} are both kind {kind!r}"
                )
            each.code_digest, _LOADED[kind, digest] = digest, each
            copyreg.pickle(each, reduce)
    return found


def _restore(path: str, source: str, kind: str, state: dict[Any, Any]) -> Estimator:
    estimator = object.__new__(_run(path, source)[kind])
    estimator.__setstate__(state)
    return estimator
