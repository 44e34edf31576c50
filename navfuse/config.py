"""Every setting, with its unit, range and default."""

import difflib
import math
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from navfuse_drivers.errors import InputError

FORMAT_VERSION = 1
UNSTATED = (0.0, 0.0, 0.0)
IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def _number(default: float | tuple[float, ...], unit: str, low: float, high: float, meaning: str) -> Any:
    return field(default=default, metadata={"unit": unit, "range": (low, high), "meaning": meaning})


def _choice(choices: tuple[str, ...], meaning: str) -> Any:
    return field(default=choices[0], metadata={"choices": choices, "meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Config:
    """The settings of a Navigator. The defaults are meant for every vehicle and sensor."""

    vehicle: str = _choice(("car", "free"), "`car` rolls on wheels; `free` may move any way")
    filter: str = _choice(("ekf", "kf", "ins"), "the full filter, the classic linear one, or no correction")
    vibration_speed: str = _choice(("on", "off"), "whether a car's speed is read from its vibration")
    rate: float = _number(10.0, "Hz", 0.01, 1000, "rows per second")
    baseline_yaw: float = _number(0.0, "deg", -360, 360, "from the first antenna to the second, clockwise from forward")

    antenna: tuple[float, ...] = _number(UNSTATED, "m", -100, 100, "from the IMU to the GPS antenna; found if all 0")
    output_point: tuple[float, ...] = _number(
        UNSTATED, "m", -100, 100, "from the antenna to the point that the track follows"
    )

    gyro_noise: float = _number(0.007, "deg/s/rtHz", 1e-6, 1, "white noise; measured vibration adds to it")
    accel_noise: float = _number(0.005, "m/s2/rtHz", 1e-6, 1, "white noise; measured vibration adds to it")
    gyro_bias_walk: float = _number(0.0003, "deg/s/rts", 0, 0.1, "how fast the gyro bias wanders")
    accel_bias_walk: float = _number(0.002, "m/s2/rts", 0, 0.1, "how fast the accelerometer bias wanders")

    accel_offset: tuple[float, ...] = _number((0.0,) * 3, "m/s2", -5, 5, "subtracted from each reading")
    accel_matrix: tuple[float, ...] = _number(IDENTITY, "", -2, 2, "applied after the offset; 3 x 3, by rows")
    gyro_offset: tuple[float, ...] = _number((0.0,) * 3, "deg/s", -50, 50, "subtracted from each reading")
    gyro_matrix: tuple[float, ...] = _number(IDENTITY, "", -2, 2, "applied after the offset; 3 x 3, by rows")
    mag_offset: tuple[float, ...] = _number((0.0,) * 3, "uT", -5000, 5000, "hard iron, subtracted from each reading")
    mag_matrix: tuple[float, ...] = _number(
        IDENTITY, "", -10, 10, "soft iron, applied after the offset; 3 x 3, by rows"
    )

    def __post_init__(self) -> None:
        for spec in fields(self):
            object.__setattr__(
                self, spec.name, _checked(spec.name, getattr(self, spec.name), spec.default, spec.metadata)
            )

    @classmethod
    def load(cls, path: str | Path) -> "Config":
        """Read a TOML file of settings."""
        try:
            data = Path(path).read_bytes()
            encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
            # Keys and values are ASCII, so a comment in a legacy code page does no harm.
            return from_mapping(tomllib.loads(data.decode(encoding, errors="replace").replace("\r\n", "\n")))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from error
        except (tomllib.TOMLDecodeError, InputError, RecursionError) as error:
            raise InputError(f"{path}: {error}") from error


def from_mapping(values: Mapping[str, Any]) -> Config:
    """Settings of this or any earlier version, from parsed TOML or JSON. Keys that are left out keep their defaults."""
    values = dict(values)
    version = values.pop("version", FORMAT_VERSION)
    if type(version) is not int:
        raise InputError(f"version = {version!r}: must be a whole number, with no quotes")
    if version < 1:
        raise InputError(f"version = {version}: the first version is 1")
    if version > FORMAT_VERSION:
        raise InputError(f"settings of version {version} need a newer navfuse; this one reads up to {FORMAT_VERSION}")
    names = [spec.name for spec in fields(Config)]
    for key in values:
        if key not in names:
            close = difflib.get_close_matches(key.lower(), names, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the settings are {', '.join(names)}"
            raise InputError(f"unknown setting {key!r}; {hint}")
    return Config(**values)


def to_mapping(config: Config) -> dict[str, Any]:
    """The inverse of `from_mapping`."""
    return {"version": FORMAT_VERSION, **asdict(config)}


def _checked(name: str, value: Any, default: Any, rules: Mapping[str, Any]) -> Any:
    if "choices" in rules:
        if not isinstance(value, str) or value.lower() not in rules["choices"]:
            raise InputError(f"{name} = {value!r}: must be one of {', '.join(rules['choices'])}")
        return value.lower()
    if isinstance(default, tuple):
        if not isinstance(value, list | tuple) or len(value) != len(default):
            raise InputError(f"{name} = {value!r}: must be a list of {len(default)} numbers")
        numbers = tuple(_checked(name, item, 0.0, rules) for item in value)
        if len(numbers) == 9 and not all(any(numbers[row : row + 3]) for row in (0, 3, 6)):
            raise InputError(f"{name} = {value!r}: a row of zeros gives no axis")
        return numbers
    low, high = rules["range"]
    if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value) or not low <= value <= high:
        raise InputError(f"{name} = {value!r}: must be a number from {low:g} to {high:g} {rules['unit']}".rstrip())
    return float(value)
