"""The rules that a configuration comes to. Nothing here needs a database."""

from collections.abc import Iterable, Mapping

from alerts.rules import Rule, RuleError, Shift
from alerts.rules.base import Abilities, require
from monitor.estimators.core.model import Model
from monitor.service.config.editions import Edition, defaults


def with_default_rules(configured: Mapping[str, Rule], systems: Iterable[str]) -> dict[str, Rule]:
    """A system with no shift rule of its own, enabled or not, gets one called `SYSTEM_shift`."""
    rules = dict(configured)
    for system in systems:
        if not any((rule.kind, rule.system) == ("shift", system) for rule in rules.values()):
            name = f"{system}_shift"
            while name in rules:
                name += "_default"
            rules[name] = Shift(system=system)
    return rules


def effective_rules(
    configured: Mapping[str, Rule], systems: Mapping[str, Mapping[str, Model]], edition: Edition = 1
) -> dict[str, Rule]:
    """The enabled rules with every default filled in. Raises RuleError naming a faulty one."""
    effective = {}
    for name, rule in with_default_rules(configured, systems).items():
        try:
            effective[name] = _resolve(rule, systems, edition)
        except RuleError as error:
            raise RuleError(f"alerts.{name}: {error}") from None
    return {name: rule for name, rule in effective.items() if rule.enabled}


def _resolve(rule: Rule, systems: Mapping[str, Mapping[str, Model]], edition: Edition) -> Rule:
    require("system", rule.system, list(systems))
    models = systems[rule.system]
    estimator = next(iter(models)) if rule.estimator is None else rule.estimator
    require("estimator", estimator, list(models))
    spec, can = models[estimator].spec, models[estimator].estimator.capabilities()
    abilities = Abilities(list(spec.bands), spec.frequency, can.intervals, can.stationary)
    return rule.resolve(estimator, abilities, defaults(edition, spec.frequency, rule.kind))
