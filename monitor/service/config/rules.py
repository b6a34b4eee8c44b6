"""The rules that a configuration comes to. Nothing here needs a database."""

from collections.abc import Mapping
from difflib import get_close_matches

from alerts.rules import Dominance, Rule, Shift
from monitor.estimators.core.model import Model


def effective_rules(
    configured: Mapping[str, Rule], systems: Mapping[str, Mapping[str, Model]]
) -> dict[str, Rule]:
    """The enabled rules with every default filled in. Raises ValueError naming a faulty one.

    A system with no shift rule of its own, enabled or not, gets the default one, `SYSTEM_shift`.
    """
    rules = dict(configured)
    for system in systems:
        if not any(isinstance(rule, Shift) and rule.system == system for rule in rules.values()):
            name = f"{system}_shift"
            while name in rules:
                name += "_default"
            rules[name] = Shift(system=system)
    effective = {}
    for name, rule in rules.items():
        try:
            effective[name] = _resolve(rule, systems)
        except ValueError as error:
            raise ValueError(f"alerts.{name}: {error}") from None
    return {name: rule for name, rule in effective.items() if rule.enabled}


def _resolve(rule: Rule, systems: Mapping[str, Mapping[str, Model]]) -> Rule:
    _require("system", rule.system, list(systems))
    models = systems[rule.system]
    estimator = next(iter(models)) if rule.estimator is None else rule.estimator
    _require("estimator", estimator, list(models))
    model = models[estimator]
    if (band := getattr(rule, "band", None)) is not None:
        _require("band", band, [*model.spec.bands, "all"])
    if isinstance(rule, Dominance):
        if len(model.spec.bands) < 2:
            raise ValueError(f"dominance compares two bands, and system {rule.system} has one")
        if getattr(model.estimator, "draws", 0) < 2:
            raise ValueError(
                f"dominance is tested on draws, and estimator {estimator} makes none: "
                "use a tvp or rolling estimator with `draws` above 1"
            )

    if isinstance(rule, Shift) and rule.calibration == "simulation" and model.bands.drop_zero:
        raise ValueError(
            f"the simulation is stationary and estimator {estimator} needs trending levels: "
            'use calibration = "history"'
        )
    return rule.resolve(estimator, model.spec.frequency)


def _require(key: str, value: str, choices: list[str]) -> None:
    if value not in choices:
        near = get_close_matches(value, choices, n=1)
        cure = f"did you mean {near[0]!r}?" if near else f"use one of: {', '.join(choices)}"
        raise ValueError(f"{key} = {value!r} is unknown: {cure if choices else 'add a system'}")
