"""The strategies by name."""

from collections.abc import Mapping

from fdswitch.base import checks
from fdswitch.base.errors import InputError
from fdswitch.hydro.river.flow_model import MODELS
from fdswitch.hydro.river.protocol import RiverModel
from fdswitch.hydro.strategies import deadband, deterministic, hindsight, naive, pde, pde_daily
from fdswitch.hydro.strategies.strategy import Strategy

STRATEGIES: dict[str, Strategy] = {
    module.STRATEGY.name: module.STRATEGY
    for module in (hindsight, naive, pde, pde_daily, deadband, deterministic)
}

Models = Mapping[str, str | RiverModel]


def day_by_day() -> list[str]:
    """The strategies that have a river model, read forecasts and can give advice."""
    return [name for name, strategy in STRATEGIES.items() if strategy.model]


def river_models(models: Models | None) -> dict[str, str | RiverModel]:
    """The river model of each strategy that has one, with the defaults filled in."""
    if not isinstance(models, Mapping | None):
        raise InputError(f"models is {models!r}. Give one by strategy: {{'pde_daily': 'jumps'}}.")
    for name, model in (models or {}).items():
        checks.one_of("A key of models", name, day_by_day())
        if not isinstance(model, RiverModel):
            checks.one_of(f"models[{name!r}]", model, (*MODELS, "auto"))
        _check_suits(STRATEGIES[name], model)
    usual = {name: each.model for name, each in STRATEGIES.items() if each.model}
    return {**usual, **(models or {})}


def _check_suits(strategy: Strategy, model: str | RiverModel) -> None:
    place = f"models[{strategy.name!r}]"
    jumps = model in ("jumps", "auto") if isinstance(model, str) else model.process(0).jumps
    if jumps and not strategy.takes_jumps:
        other = next(name for name in day_by_day() if STRATEGIES[name].takes_jumps)
        raise InputError(
            f"{place} must be without jumps: 'paper' or 'seasonal'. Use {other} for the others."
        )
    if model == "auto" and not strategy.candidates:
        raise InputError(f"{place} is 'auto', but it has no models to choose among. Name one.")
