"""What a vessel costs to run, from a description of it (Zhou et al. 2013). Money is nominal AUD a year."""

import math
import warnings
from typing import Annotated, Any, Literal

from pydantic import Field

from mse.base.errors import InputError, suggest
from mse.base.settings.base import Settings, validate

from .coefficients import COEFFICIENTS, INDEX_NAMES, PRICE_INDICES

Gear = Literal[
    "trawl_fish",
    "trawl_roughy",
    "trawl_prawn_temperate",
    "trawl_prawn_tropical",
    "danish_seine",
    "purse_seine",
    "longline_demersal",
    "longline_pelagic",
    "longline_automatic",
    "dropline",
    "gillnet",
    "pots",
    "dive",
    "squid_jig",
    "dredge",
    "multiple",
]
Size = Annotated[float, Field(gt=0)]
_FREEZER_GEARS = ("longline_pelagic", "longline_automatic", "trawl_roughy", "trawl_prawn_tropical")
_STATIC_GEARS = ("dropline", "gillnet", "pots", "danish_seine")
_SURVEYED = {"length": (3, 46), "days": (1, 365), "age": (0, 67)}


def _predict(model: str, gear: str, **terms: float) -> float:
    """The linear predictor of one regression."""
    terms |= {"intercept": 1.0, f"gear_{gear}": 1.0}
    return sum(COEFFICIENTS[model].get(name, 0.0) * value for name, value in terms.items())


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


class Vessel(Settings):
    """A typical vessel of a fleet."""

    gear: Gear | None = None
    """The fishing method."""
    length: Annotated[float, Field(gt=0, le=500)] | None = None
    """Metres."""
    price: Size | None = None
    """Of the catch. With `gear` it is in AUD/kg, and net of freight unless `freight` is true."""
    effort_control: bool = False
    """Whether the fishery is managed by effort and not by quota."""
    days: Annotated[float, Field(ge=0, le=366)] | None = None
    """Days fished a year. With this, `age` and `catch`, costs are predicted item by item."""
    age: Annotated[float, Field(ge=0, le=200)] | None = None
    """Of the hull, in years."""
    catch: Size | None = None
    """The vessel's landings, in kg a year."""
    crew: Annotated[float, Field(ge=0, le=1000)] = 0
    """The number of crew; its effect is negligible."""
    freezer: bool | None = None
    """Default: true for pelagic and automatic longline, and roughy and tropical prawn trawl."""
    multiday: bool = True
    """Whether trips last more than a day."""
    bait: bool = False
    """Whether bait is used."""
    owner_operator: bool = False
    """Whether the owner is the skipper. The owner's labour is still counted as a cost."""
    freight: bool = False
    """Predict freight and marketing. The authors advise giving a price net of them."""
    export: bool = False
    """Whether the catch is exported, for freight."""
    crew_model: Literal["pooled", "commonwealth", "south_australia"] = "pooled"
    """The fleets whose crew shares apply."""
    year: int = 2010
    """The year whose prices apply."""
    indices: dict[str, Size] = {}
    """Price indices, with 2010 as 1: fuel, capital, maintenance, marketing, other, overheads. Default: `year`'s."""
    depreciation: Annotated[float, Field(ge=0, le=1)] = 0.023
    """A yearly fraction of the vessel's value."""
    return_on_capital: Annotated[float, Field(ge=0, le=1)] = 0.05
    """The normal return, likewise."""

    def _needs(self, *keys: str) -> list[Any]:
        if missing := [key for key in keys if getattr(self, key) is None]:
            raise InputError(f"{missing[0]}: this key is required; the vessel needs {', '.join(keys)}")
        for key, (low, high) in _SURVEYED.items():
            if key in keys and not low <= getattr(self, key) <= high:
                _warn(f"{key} = {getattr(self, key):g} is outside the {low} to {high} of the surveyed vessels")
        return [getattr(self, key) for key in keys]

    def surveyed_cost_share(self) -> float:
        """Cost over revenue in fleets like this one: the class of Table 6-12, or else the regression of Table 6-11."""
        gear, length, price = self._needs("gear", "length", "price")
        large = length >= 13.5
        if gear.startswith("trawl"):
            return (0.77 if price >= 15.5 else 0.86) if large else (0.66 if price >= 10.5 else 0.72)
        if gear in _STATIC_GEARS and large:
            return 0.73 if length >= 20.5 else 0.56
        if not large and (gear == "dive" or gear.startswith("longline")):
            return 0.48 if gear == "dive" else 0.85
        base = ", as if it were a fish trawler" if gear in ("squid_jig", "dredge", "multiple") else ""
        _warn(f"no published class holds this vessel, so its cost share is from a weak regression (R^2 0.34){base}")
        return self.regressed_cost_share()

    def regressed_cost_share(self) -> float:
        """Cost over revenue by the regression of Table 6-11."""
        gear, length, price = self._needs("gear", "length", "price")
        group = next((group for group in ("longline", "trawl_prawn") if gear.startswith(group)), gear)
        sizes = {"ln_length_m": math.log(length), "ln_price_aud_per_kg": math.log(price)}
        return math.exp(_predict("cost_share", group, effort_control=self.effort_control, **sizes))

    def _indices(self) -> dict[str, float]:
        for name in self.indices:
            if name not in INDEX_NAMES:
                raise InputError(f"indices.{name}: unknown index; {suggest(name, INDEX_NAMES)}")
        found = dict(zip(INDEX_NAMES, PRICE_INDICES.get(self.year, ()), strict=False)) | self.indices
        if missing := [name for name in INDEX_NAMES if name not in found]:
            raise InputError(f"year = {self.year}: outside 1998-2010, give `indices` for {', '.join(missing)}")
        return found

    def costs(self) -> dict[str, float]:
        """The year's costs item by item; `capital` is the vessel's value. The logarithmic models give medians."""
        gear, length, price, days, age, catch = self._needs("gear", "length", "price", "days", "age", "catch")
        index, freezer = self._indices(), gear in _FREEZER_GEARS if self.freezer is None else self.freezer
        if gear in _FREEZER_GEARS and not freezer:
            _warn(
                f"nearly every surveyed {gear} vessel had a freezer; without one, fixed and capital costs are too low"
            )
        if gear == "dredge":
            _warn("the cost models have no term for dredges, so this one is treated as a fish trawler")
        terms = {key: float(getattr(self, key)) for key in ("effort_control", "multiday", "bait", "export")}
        terms |= {"freezer": freezer, "no_freezer": not freezer, "output_control": not self.effort_control}
        terms |= {"ln_length_m": math.log(length), "ln_price_aud_per_kg": math.log(price), "age_yr": age}
        terms |= {"crew_number": self.crew, "owner_operator": self.owner_operator}

        def median(model: str, prices: str, **more: float) -> float:
            return math.exp(_predict(model, gear, ln_price_index=math.log(index[prices]), **terms, **more))

        revenue, freight = price * catch, catch * median("freight", "marketing") * self.freight
        if freight >= revenue:
            raise InputError(f"freight: predicted at {freight / catch:.3g} AUD/kg, which is more than the price")
        hired = terms | {"owner_operator": 0.0, "net_revenue_aud": revenue - freight}
        crew_share = min(max(_predict(f"crew_{self.crew_model}", gear, **hired), 0.0), 0.5)
        repairs = COEFFICIENTS["repairs"]
        daily = repairs["days"] + repairs.get(f"days_x_gear_{gear}", 0.0)
        upkeep, capital = index["maintenance"] * length, median("capital", "capital")
        items = {
            "freight": freight,
            "crew": crew_share * (revenue - freight),
            "fuel": median("fuel", "fuel", ln_days=math.log(days)) if days else 0.0,
            "other": index["other"] * days * median("other_variable", "other"),
            "repairs": upkeep * max(_predict("repairs", gear) + daily * days, 0.0),
            "fixed": median("fixed", "overheads"),
            "depreciation": self.depreciation * capital,
            "return_on_capital": self.return_on_capital * capital,
        }
        total = sum(items.values())
        return items | {
            "economic_cost": total,
            "revenue": revenue,
            "capital": capital,
            "crew_share": crew_share,
            "variable_repairs": upkeep * max(daily, 0.0) * days,
            "cost_per_day": (total - freight - items["crew"]) / days if days else math.nan,
        }


def vessel_costs(**keys: Any) -> dict[str, float]:
    """A vessel's yearly costs in AUD, from its `gear`, `length`, `age`, `days`, `catch` and `price`; see `Vessel`.

    `economic_cost` is the sum of the items before it. `cost_per_day` leaves out freight and crew, which are shares
    of revenue, and is an average: fuel rises more slowly than days.
    """
    return validate(Vessel, keys).costs()
