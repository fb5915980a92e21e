"""The fields of a message, from its bytes and the definition that the bag holds.

rosbags parses the definition. Its own decoders are Python source that it writes from the definition and runs, and
they build every field of every message, so the bytes are walked here instead.
"""

import json
import re
import struct
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any

from .storage import Channel, unpacked

_CODES = {"bool": "?", "byte": "B", "char": "B", "octet": "B", "float32": "f", "float64": "d"}
_CODES |= {f"int{bits}": code for bits, code in zip((8, 16, 32, 64), "bhiq", strict=True)}
_CODES |= {f"uint{bits}": code for bits, code in zip((8, 16, 32, 64), "BHIQ", strict=True)}
_NUMBERS = {order: {name: struct.Struct(order + code) for name, code in _CODES.items()} for order in "<>"}
_ROS1_NUMBERS = _NUMBERS["<"] | {"byte": struct.Struct("<b")}
_TIMES = ("builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration")
_BASE, _NAME, _ARRAY = 1, 2, 3
_RULE = "=" * 80 + "\n"
_ZSTD = b"\x28\xb5\x2f\xfd"
_LONGEST_DEFINITION = 1_000_000
_LONGEST_TEXT = 200
_NO_FIELD = "structure_needs_at_least_one_member"
_UNIT_IN_COMMENT = re.compile(r"(?m)^[ \t]*\S+[ \t]+(\w+)[^#\n]{0,40}#[^\[\n]{0,200}\[([A-Za-z%][\w/^*%. -]{0,15})\]")
_STANDARD_UNITS = {
    "Point": {"x": "m", "y": "m", "z": "m"},
    "Pose2D": {"x": "m", "y": "m", "theta": "rad"},
    "Transform": {"translation": "m"},
    "Twist": {"linear": "m/s", "angular": "rad/s"},
    "Accel": {"linear": "m/s^2", "angular": "rad/s^2"},
    "Wrench": {"force": "N", "torque": "N m"},
    "Imu": {"angular_velocity": "rad/s", "linear_acceleration": "m/s^2"},
    "MagneticField": {"magnetic_field": "T"},
    "NavSatFix": {"latitude": "deg", "longitude": "deg", "altitude": "m"},
    "FluidPressure": {"fluid_pressure": "Pa"},
    "Temperature": {"temperature": "degC"},
    "Range": {"range": "m"},
    "LaserScan": {"ranges": "m"},
    "BatteryState": {"voltage": "V", "current": "A"},
}
"""Those that ROS fixes for its own types of geometry_msgs and sensor_msgs."""

Entries = Callable[[str, int], int]
"""From the name of a field and how many entries it has, which is 1 if it is no array: how many of them to read."""


def decoder(channel: Channel) -> "JsonDecoder | RosDecoder":
    if channel.encoding == "json":
        return JsonDecoder()
    if channel.encoding not in ("ros1", "cdr"):
        raise ValueError(f"its messages are in {channel.encoding}")
    return RosDecoder(channel)


class JsonDecoder:
    units: Mapping[str, str] = {}

    def fields(self, data: bytes, entries: Entries) -> dict[str, Any]:
        found: dict[str, Any] = {}

        def walk(value: Any, name: str) -> None:
            if isinstance(value, dict):
                for key, each in value.items():
                    walk(each, f"{name}.{key}" if name else key)
            elif isinstance(value, list):
                for entry in range(entries(name, len(value))):
                    walk(value[entry], f"{name}[{entry}]")
            elif value is not None and entries(name or "data", 1):
                found[name or "data"] = value[:_LONGEST_TEXT] if isinstance(value, str) else value

        walk(json.loads(data, parse_int=float), "")
        return found


class RosDecoder:
    def __init__(self, channel: Channel) -> None:
        self._is_cdr = channel.encoding == "cdr"
        self._root, self._types = _definitions(channel)
        self._stated = _units_in_comments(self._root, channel.definition)
        self.units: dict[str, str] = {}
        """Of the fields that have been read."""

    def fields(self, data: bytes, entries: Entries) -> dict[str, Any]:
        """By names such as `pose.position.x` and `ranges[3]`. A time is one field, in nanoseconds."""
        if self._is_cdr and data.startswith(_ZSTD):
            from zstandard import frame_content_size

            data = unpacked("zstd", data, frame_content_size(data))
        if self._is_cdr and data[:2] not in (b"\0\0", b"\0\1"):
            raise ValueError("it is not in plain CDR")
        self._data, self._at, self._entries = data, 4 * self._is_cdr, entries
        self._numbers = _NUMBERS["<" if data[1] else ">"] if self._is_cdr else _ROS1_NUMBERS
        self._found: dict[str, Any] = {}
        self._effort = 1000 + 8 * len(data)  # a type may hold any number of others that take no room
        self._message(self._root, "", "")
        if self._at > len(data) or (self._at < len(data) and not self._is_cdr):
            raise ValueError("its length does not fit its type")
        return self._found

    def _message(self, kind: str, prefix: str | None, unit: str) -> None:
        """The `prefix` is None for one that is only passed over."""
        self._effort -= 1
        if self._effort < 0:
            raise ValueError("its length does not fit its type")
        units = self._stated.get(kind, {})
        self._at += self._is_cdr and not self._types[kind]  # CDR has a byte in the place of no fields
        for field, (node, detail) in self._types[kind]:
            name = None if prefix is None else prefix + field
            if node >= _ARRAY:
                self._array(
                    detail[0], detail[1] if node == _ARRAY else self._number("uint32"), name, units.get(field, unit)
                )
            else:
                self._value(node, detail, name if name and self._entries(name, 1) else None, units.get(field, unit))

    def _array(self, kind: tuple[int, Any], count: int, name: str | None, unit: str) -> None:
        if count > len(self._data) - self._at:
            raise ValueError("its length does not fit its type")
        wanted = self._entries(name, count) if name else 0
        names = _entry_names(name, wanted)
        if kind[0] == _BASE and kind[1][0] in self._numbers and count:
            form = self._numbers[kind[1][0]]
            self._number(kind[1][0])  # this passes the padding before the first
            values = struct.unpack_from(
                f"{form.format[:-1]}{wanted}{form.format[-1]}", self._data, self._at - form.size
            )
            self._at += (count - 1) * form.size
            self._found.update(zip(names, values, strict=True))
            self.units.update(dict.fromkeys(names, unit) if unit else ())
        else:
            for entry in range(count):
                self._value(*kind, names[entry] if entry < wanted else None, unit)

    def _value(self, node: int, detail: Any, name: str | None, unit: str) -> None:
        value: Any
        if node == _NAME and detail not in _TIMES:
            return self._message(detail, name and f"{name}.", unit)
        if node == _NAME:
            signed = self._is_cdr or detail == _TIMES[1]
            value, unit = self._number("int32" if signed else "uint32") * 10**9 + self._number("int32"), "ns"
        elif detail[0] == "string":
            length = self._number("uint32")
            value = self._data[self._at : self._at + min(length, _LONGEST_TEXT)].rstrip(b"\0").decode(errors="replace")
            self._at += length
        else:
            value = self._number(detail[0])
        if name:
            self._found[name], self.units[name] = value, unit
        return None

    def _number(self, kind: str) -> Any:
        form = self._numbers[kind]
        at = self._at + (4 - self._at) % form.size if self._is_cdr else self._at
        self._at = at + form.size
        return form.unpack_from(self._data, at)[0]


@lru_cache(maxsize=256)
def _entry_names(name: str | None, count: int) -> tuple[str, ...]:
    return tuple(f"{name}[{entry}]" for entry in range(count))


def _definitions(channel: Channel) -> tuple[str, dict[str, Any]]:
    """The name of the channel's type, and the fields of each type that it needs."""
    from rosbags.typesys import get_types_from_idl, get_types_from_msg

    text, root = channel.definition.replace("\r\n", "\n"), _full_name(channel.kind)
    if len(text) > _LONGEST_DEFINITION:
        raise ValueError("its definition is too long")
    if not text and channel.encoding == "cdr":
        if root not in (types := _standard_types()):
            raise ValueError(f"the bag does not define its type, {channel.kind}")
    elif text.startswith(f"{_RULE}IDL: "):
        parts = [part.partition("\n")[2] for part in text.split(_RULE)[1:]]
        types = {name: each for part in parts for name, each in get_types_from_idl(part).items()}
    else:
        # Comments and constants say nothing of the bytes, and are where the parser is strictest.
        types = get_types_from_msg(re.sub(r"(?m)^[ \t]*\w+[ \t]+\w+[ \t]*=.*|#.*", "", text) + "\n", root)
    return root, {name: [field[:2] for field in fields if field[0] != _NO_FIELD] for name, (_, fields) in types.items()}


@cache
def _standard_types() -> dict[str, Any]:
    """Bags from before ROS 2 Iron hold no definitions."""
    from rosbags.typesys import Stores, get_typestore

    return dict(get_typestore(Stores.ROS2_HUMBLE).fielddefs)


def _full_name(kind: str) -> str:
    return kind if kind.count("/") > 1 else kind.replace("/", "/msg/")


def _units_in_comments(root: str, definition: str) -> dict[str, dict[str, str]]:
    """For each type, the units of its fields: the standard ones, or as in `float32 depth  # [m]`."""
    parts = [root, *re.split(r"(?m)^MSG: *(\S+)", definition)]
    units = {
        _full_name(kind): dict(_UNIT_IN_COMMENT.findall(text))
        for kind, text in zip(parts[::2], parts[1::2], strict=True)
    }
    for package in ("geometry_msgs", "sensor_msgs"):
        for name, standard in _STANDARD_UNITS.items():
            units.setdefault(f"{package}/msg/{name}", {}).update(standard)
    return units
