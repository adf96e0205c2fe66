"""The keys of a scenario and their types. What their values may be is checked by `hydro`."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from fdswitch.hydro.strategies.table import day_by_day


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


# One value will do for a list of one.
_OneOrMore = BeforeValidator(_listed)
_Years = Annotated[list[Any], _OneOrMore]
_Number = Annotated[float, Field(allow_inf_nan=False)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    def given(self, *leaving_out: str) -> dict[str, Any]:
        """The keys that the file sets, so that `hydro` alone holds the defaults."""
        return self.model_dump(exclude_unset=True, exclude=set(leaving_out))

    def pick(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that the file sets."""
        return self.model_dump(exclude_unset=True, include=set(keys))


class Source(Table):
    """A table that can name a file, with the options that every reader has."""

    file: str | None = None
    unit: str | None = None
    column: str | int | None = None
    date_format: str | None = None
    decimal: str | None = None
    repeats: str | None = None


class River(Source):
    stamps: str | None = None
    example: str | None = None
    source: str | None = None
    download: str | None = None
    area_km2: _Number | None = None
    station: str | int | None = None
    scale: _Number = 1.0
    calibration_years: _Years | None = None
    max_gap_days: int | None = None


class _Machines(Table):
    count: int = 1
    name: str | None = None
    running_cost: _Number | None = None
    start_cost: _Number | None = None
    stop_cost: _Number | None = None
    outages: list[Any] | None = None
    min_up_hours: _Number | None = None
    min_down_hours: _Number | None = None


class Units(_Machines):
    type: str | None = None
    power_kw: _Number | None = None
    generator_efficiency: _Number | None = None
    jets: int | None = None
    min_flow: _Number | None = None
    design_flow: _Number | None = None
    max_flow: _Number | None = None
    peak_efficiency: _Number | None = None
    efficiency_curvature: _Number | None = None
    efficiency_table: list[list[_Number]] | None = None
    fit_efficiency: bool = False
    low_flow_cost: float | None = None


class Pumps(_Machines):
    flow: _Number
    efficiency: _Number | None = None


class Reservoir(Table):
    volume: _Number
    initial: _Number | None = None
    heads: list[list[_Number]] | None = None
    least: Annotated[list[_Number], _OneOrMore] | None = None
    most: Annotated[list[_Number], _OneOrMore] | None = None
    end_value: _Number | None = None
    tailwater: _Number | None = None


_Columns = str | int | bool | list[Any] | None


class Log(Table):
    file: str
    power: _Columns = None
    flow: _Columns = None
    level: _Columns = None
    volume: _Columns = None
    power_unit: str | None = None
    flow_unit: str | None = None
    volume_unit: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    repeats: str | None = None
    stamps: str | None = None


def _as_table(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


class Plant(Table):
    head: _Number | None = None
    units: Annotated[list[Units], _OneOrMore]
    head_loss: _Number | None = None
    environmental_flow: Annotated[list[_Number], _OneOrMore] | None = None
    switching_costs: list[list[float]] | None = None
    reservoir: Reservoir | None = None
    pumps: Annotated[list[Pumps], _OneOrMore] = []
    # A file's name will do for a table that holds nothing else.
    log: Annotated[Log | None, BeforeValidator(_as_table)] = None


class Rate(Table):
    price: _Number
    hours: str | None = None
    weekdays: str | None = None
    months: str | None = None


class Market(Source):
    stamps: str | None = None
    download: str | None = None
    price: _Number | None = None
    area: str | None = None
    currency: str | None = None
    model: str | None = None
    calibration_years: _Years | None = None
    kappa: _Number | None = None
    sigma: _Number | None = None
    lay_over: bool | None = None
    published_at: _Number | None = None
    tariff: Annotated[list[Rate], _OneOrMore] = []


class Backtest(Table):
    step: str | None = None
    years: _Years | None = None
    strategies: Annotated[list[str], _OneOrMore] | None = None
    forecast_days: Annotated[list[int], _OneOrMore] | None = None
    cost_ratios: Annotated[list[_Number], _OneOrMore] | None = None
    leave_out: bool | None = None
    start_month: int | None = None
    initial_mode: int | str | None = None


class Forecast(Source):
    area_km2: _Number | None = None
    return_days: int | None = None
    error: _Number | None = None
    seed: int | None = None


class _Estimates(Table):
    max_lag: int | None = None
    kappa: _Number | None = None
    sigma: _Number | None = None


# It also has a key for each strategy that takes a river model.
_BY_STRATEGY: dict[str, Any] = dict.fromkeys(day_by_day(), (str | None, None))
FlowModel: Any = create_model("FlowModel", __base__=_Estimates, **_BY_STRATEGY)


class Solver(Table):
    nodes: int | None = None
    steps_per_day: int | None = None
    scheme: str | None = None
    price_nodes: int | None = None
    skip_days: bool | None = None
    volumes: int | None = None
    flow_levels: int | None = None
    price_levels: int | None = None
    volume_levels: int | None = None


class Document(Table):
    title: str | None = None
    river: River
    plant: Plant
    market: Market = Market()
    backtest: Backtest = Backtest()
    forecast: Forecast = Forecast()
    flow_model: FlowModel = FlowModel()
    solver: Solver = Solver()
