"""Arrays and attributes in the few types of classic NetCDF, and back again without loss.

Classic NetCDF has 8, 16 and 32-bit integers, two floats, and text in attributes.
"""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fdswitch.base.errors import InputError

Attrs = dict[str, Any]

_CLASSIC = tuple(map(np.dtype, ("i1", "i2", "i4", "f4", "f8")))
_EXACT_IN_FLOAT = 2**53
_TIME_UNITS = {
    "days": "D",
    "hours": "h",
    "minutes": "m",
    "seconds": "s",
    "milliseconds": "ms",
    "microseconds": "us",
    "nanoseconds": "ns",
}
_EPOCH = np.datetime64("1970-01-01")
_FIRST_GREGORIAN_DAY = np.datetime64("1582-10-15")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,199}")
# In a file these would make readers change the data, download a table, or fail.
_WITHHELD = {
    *("scale_factor", "add_offset", "missing_value", "coordinates", "standard_name_vocabulary"),
    *("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"),
}


def distinct_words(texts: Iterable[str], *, first: str, also: str = "") -> list[str]:
    """A different word for each text, of ASCII letters, digits, `_` and the characters `also`.

    A text that is such a word stays. Any other word starts with a letter, or else with `first`.
    """
    texts = list(texts)
    forbidden = re.compile(f"[^A-Za-z0-9_{re.escape(also)}]+")
    words = []
    for text in texts:
        bare = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
        word = forbidden.sub("_", bare)[:200]
        if not (word[:1].isalpha() or (also and word.strip("_"))):
            word = f"{first}_{word.strip('_')}".rstrip("_")
        words.append(word)
    taken: set[str] = set()
    for index in sorted(range(len(texts)), key=lambda each: words[each] != texts[each]):
        stem, count = words[index], index
        # CF asks that names differ in more than case.
        while words[index].lower() in taken:
            words[index], count = f"{stem}_{count}", count + 1
        taken.add(words[index].lower())
    return words


def encode_values(values: np.ndarray, place: str) -> tuple[np.ndarray, Attrs]:
    """The array to store, and the attributes that say what its numbers mean."""
    kind = values.dtype.kind
    if kind == "b":
        flags = {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "false true"}
        return values.astype("i1"), flags
    if kind in "iu":
        return _narrowed(values, place), {}
    if kind == "f" and values.itemsize <= 8:
        return values.astype("f8" if values.itemsize == 8 else "f4", copy=False), {}
    if kind in "mM":
        return _encode_times(values, place)
    if kind in "UO" and all(isinstance(each, str) for each in values.flat):
        return _encode_names(values)
    held = next((each for each in values.flat if not isinstance(each, str)), "")
    raise InputError(
        f"{place} holds {held!r} as {values.dtype}, which NetCDF cannot store. Convert it with "
        "astype to real numbers, booleans, datetime64 or text, or drop it."
    )


def decode_values(stored: np.ndarray, attrs: Mapping[str, Any], dtype: np.dtype) -> np.ndarray:
    """The inverse of `encode_values`. What that cannot have written raises `ValueError`."""
    if "scale_factor" in attrs or "add_offset" in attrs:
        raise ValueError("values are packed")
    if not all(np.isnan(attrs.get(name, np.nan)) for name in ("_FillValue", "missing_value")):
        raise ValueError("missing values are not NaN")
    if dtype.kind in "UO" and stored.dtype.kind in "UO":
        return stored.astype(dtype)
    if dtype.kind in "UO":
        names = np.array(json.loads(attrs["fdswitch_names"]), dtype=dtype)
        return names[stored.ravel()].reshape(stored.shape)
    if dtype.kind not in "mM":
        return stored.astype(dtype, copy=False)
    unit, _, origin = attrs["units"].partition(" since ")
    counts = stored.ravel()
    missing = np.isnan(counts)
    if (counts[~missing] % 1).any():
        raise ValueError(f"times are not whole {unit}")
    times = np.where(missing, 0, counts).astype("i8").astype(f"m8[{_TIME_UNITS[unit]}]")
    times[missing] = "NaT"
    if dtype.kind == "M":
        times = np.datetime64(origin) + times
    if (times.astype(dtype).astype(times.dtype) != times)[~missing].any():
        raise ValueError(f"times up to {times[~missing].max()} do not fit in {dtype}")
    return times.astype(dtype).reshape(stored.shape)


def _narrowed(values: np.ndarray, place: str) -> np.ndarray:
    if values.dtype in _CLASSIC:
        return values
    low, high = int(values.min()), int(values.max())
    # The two lowest values are left out: readers take one of them for the default fill value.
    if low > -(2**31) + 1 and high < 2**31:
        return values.astype("i4")
    if max(-low, high) <= _EXACT_IN_FLOAT:
        return values.astype("f8")
    raise InputError(
        f"{place} holds {max(low, high, key=abs)}, and integers beyond 2**53 cannot be stored "
        "exactly. Convert it with astype(float) or astype(str)."
    )


def _encode_times(values: np.ndarray, place: str) -> tuple[np.ndarray, Attrs]:
    """Count in the longest unit that leaves no fraction, so that float64 is exact."""
    times = values.ravel()
    missing = np.isnat(times)
    known = times[~missing]
    kind = values.dtype.kind
    unit, code = next(
        (unit, code)
        for unit, code in _TIME_UNITS.items()
        if code == "ns" or (known.astype(f"{kind}8[{code}]") == known).all()
    )
    attrs = {"units": unit}
    if kind == "M":
        first_day = known.min().astype("M8[D]") if known.size else _EPOCH
        origin = first_day if code in ("us", "ns") else _EPOCH
        attrs["units"] = f"{unit} since {origin}"
        # The standard calendar is Julian before 1582, and numpy's is not.
        gregorian = first_day >= _FIRST_GREGORIAN_DAY
        attrs["calendar"] = "standard" if gregorian else "proleptic_gregorian"
        # In nanoseconds, a span of 293 years would wrap round.
        times = times.astype(f"M8[{code}]") - origin
    counts = np.where(missing, 0, times.astype(f"m8[{code}]").astype("i8"))
    if np.abs(counts).max() > _EXACT_IN_FLOAT:
        raise InputError(
            f"{place} spans too many {unit} to be stored exactly. Round it, for example with "
            '.dt.round("ms").'
        )
    return np.where(missing, np.nan, counts).reshape(values.shape), attrs


def _encode_names(values: np.ndarray) -> tuple[np.ndarray, Attrs]:
    """Number the names as they first appear, so that a coordinate counts 0, 1, 2."""
    numbers: dict[str, int] = {}
    codes = [numbers.setdefault(str(name), len(numbers)) for name in values.flat]
    attrs = flag_attrs(numbers)
    attrs["fdswitch_names"] = json.dumps(list(numbers))
    return np.array(codes, attrs["flag_values"].dtype).reshape(values.shape), attrs


def flag_attrs(names: Iterable[object]) -> Attrs:
    """CF's attributes for the numbers 0, 1, 2 and so on, which stand for `names`."""
    words = distinct_words(map(str, names), first="name", also=".+@-")
    return {
        "flag_values": np.arange(len(words), dtype="i1" if len(words) <= 127 else "i4"),
        "flag_meanings": " ".join(words),
    }


def encode_attrs(given: Mapping[Any, Any], wanted: Attrs, place: str) -> tuple[Attrs, Attrs]:
    """The attributes to store for `wanted`, and a note that turns them back into `given`."""
    exact = {}
    for name, value in given.items():
        if not isinstance(name, str):
            raise InputError(f"{place} has an attribute named {name!r}. Name it with text.")
        chosen = wanted.get(name)
        kept = chosen is value or (type(chosen) is type(value) is str and chosen == value)
        if not (kept and _storable(name) and _survives(value)):
            exact[name] = _to_json(value, f"The attribute {name!r} of {place}")
    stored = {name: _readable(value) for name, value in wanted.items() if _storable(name)}
    note = {"added": [name for name in stored if name not in given], "exact": exact}
    return stored, {key: part for key, part in note.items() if part}


def decode_attrs(stored: Mapping[str, Any], note: Mapping[str, Any]) -> Attrs:
    """The inverse of `encode_attrs`. A single number comes back as Python's own."""
    attrs = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in stored.items()
        if _storable(name) and name not in note.get("added", ())
    }
    return attrs | {name: _from_json(value) for name, value in note.get("exact", {}).items()}


def _storable(name: str) -> bool:
    return bool(_NAME.fullmatch(name)) and name not in _WITHHELD


def _survives(value: object) -> bool:
    """Whether NetCDF gives the value back as it was."""
    if isinstance(value, str):
        return value == _readable(value)
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.size > 1 and value.dtype in _CLASSIC
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**31)


def readable_text(text: str) -> str:
    """`text` with the few characters spelled out that NetCDF cannot hold."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")


def _readable(value: Any) -> str | np.ndarray:
    """The nearest thing to a value that other programs can read."""
    if isinstance(value, str):
        return readable_text(value)
    if isinstance(value, list | tuple) and not all(map(_is_number, value)):
        return _readable(json.dumps(value, default=str, ensure_ascii=False))
    if isinstance(value, list | tuple | np.ndarray) or _is_number(value):
        array = np.ravel(value)
        if array.size and array.dtype.kind in "iuf":
            if array.dtype in _CLASSIC:
                return array
            small = array.dtype.kind != "f" and array.min() > -(2**31) and array.max() < 2**31
            return array.astype("i4" if small else "f8")
        return _readable(json.dumps(np.asarray(value).tolist(), default=str, ensure_ascii=False))
    if isinstance(value, np.bool_):
        value = bool(value)
    return _readable(json.dumps(value, default=str, ensure_ascii=False))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _to_json(value: Any, place: str) -> Any:
    """JSON that keeps the type: whatever JSON lacks is an object whose key names the type."""
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_to_json(each, place) for each in value]
    if isinstance(value, tuple):
        return {"tuple": _to_json(list(value), place)}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {"dict": {key: _to_json(each, place) for key, each in value.items()}}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        items = _to_json(value.ravel().tolist(), place)
        return {"array": items, "dtype": value.dtype.str, "shape": value.shape}
    raise InputError(
        f"{place} holds a {type(value).__name__}, which cannot be stored. Use text, numbers, "
        "booleans, or lists, arrays and dictionaries of them; str() turns anything into text."
    )


def _from_json(value: Any) -> Any:
    if isinstance(value, list):
        return [_from_json(each) for each in value]
    if not isinstance(value, dict):
        return value
    if "tuple" in value:
        return tuple(_from_json(value["tuple"]))
    if "dict" in value:
        return {key: _from_json(each) for key, each in value["dict"].items()}
    return np.array(value["array"], dtype=value["dtype"]).reshape(value["shape"])
