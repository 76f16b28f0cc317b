"""Finding the IMU in a Kalibr ``imu.yaml``, and updating its keys in place."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from robusttsa.sensors._text_file import read_for_editing
from robusttsa.sensors._yaml import Location, load, set_keys

_DEFAULT_TOPIC = "/imu0"  # the topic in Kalibr's example file
# Only an IMU has the noise keys, whereas any sensor may have a topic and a rate.
_NOISE_KEYS = {
    "accelerometer_noise_density",
    "accelerometer_random_walk",
    "gyroscope_noise_density",
    "gyroscope_random_walk",
}
_SENSOR_KEYS = {"rostopic", "update_rate"}
_CAMERA_KEYS = {"camera_model", "intrinsics", "distortion_model", "resolution"}
# Kalibr numbers its sections: imu0, imu1, cam0 and so on.
_IMU_SECTION = re.compile(r"imu\d*", re.IGNORECASE)
_CAMERA_SECTION = re.compile(r"cam(era)?\d*", re.IGNORECASE)

_Sections = dict[Location, dict[Any, Any]]


def _sections(data: Any, location: Location = ()) -> Iterator[tuple[Location, Any]]:
    """Every mapping in the data, with its location. An empty value counts as one."""
    if data is None:
        yield location, {}
    elif isinstance(data, dict):
        yield location, data
        for key, value in data.items():
            yield from _sections(value, (*location, key))
    elif isinstance(data, list):
        for position, value in enumerate(data):
            yield from _sections(value, (*location, position))


def _label(location: Location) -> str:
    return ".".join(str(step) for step in location) or "the top level"


def _has_imu_name(location: Location) -> bool:
    return any(str(step).lower().startswith("imu") for step in location)


def _is_camera(location: Location, section: dict[Any, Any]) -> bool:
    has_camera_name = any(_CAMERA_SECTION.fullmatch(str(step)) for step in location)
    return has_camera_name or not _CAMERA_KEYS.isdisjoint(section)


def _is_imu(location: Location, section: dict[Any, Any]) -> bool:
    if _NOISE_KEYS.intersection(section):
        return True
    if _is_camera(location, section):
        return False
    if _SENSOR_KEYS.intersection(section):
        return _has_imu_name(location)
    # An imu0 that only wraps the section with the keys is not a second IMU.
    is_wrapper = any(
        (_NOISE_KEYS | _SENSOR_KEYS).intersection(inner)
        for _, inner in _sections(section)
    )
    return bool(_IMU_SECTION.fullmatch(_label(location))) and not is_wrapper


def _top_level_is_free(sections: _Sections) -> bool:
    """Whether a file in which no IMU was recognised can take one at its top level."""
    top = sections[()]
    if _SENSOR_KEYS.intersection(top):
        return not _is_camera((), top)
    return not any(
        _SENSOR_KEYS.intersection(section) or _is_camera(location, section)
        for location, section in sections.items()
    )


def _locate_imu(sections: _Sections) -> Location:
    found = [place for place, section in sections.items() if _is_imu(place, section)]
    # Beside an imu0, noise keys under a name like "defaults" are only a template.
    named = [place for place in found if place == () or _has_imu_name(place)]
    imus = named or found
    if len(imus) > 1:
        labels = ", ".join(_label(place) for place in imus)
        raise ValueError(
            f"It describes several sensors that are IMUs ({labels}). "
            "Write to a file for this one alone."
        )
    if imus:
        return imus[0]
    if _top_level_is_free(sections):
        return ()
    raise ValueError(
        "It describes cameras or other sensors, but no IMU. Add a line 'imu0:' for the "
        "keys to go under, or write to a new file."
    )


def _check_topic(rostopic: Any) -> None:
    remedy = f"Give a topic such as {_DEFAULT_TOPIC!r}, or None to keep the file's."
    if not isinstance(rostopic, str):
        raise TypeError(f"rostopic must be a string, not {rostopic!r}. {remedy}")
    if not rostopic.strip():
        raise ValueError(f"rostopic is empty. {remedy}")


def _updated(text: str, numbers: Mapping[str, float], rostopic: str | None) -> str:
    sections = dict(_sections(load(text)))
    location = _locate_imu(sections)
    values: dict[str, float | str] = dict(numbers)
    if rostopic is not None:
        values["rostopic"] = rostopic
    elif not sections[location].get("rostopic"):
        values["rostopic"] = _DEFAULT_TOPIC
    return set_keys(text, location, values)


def update_imu_file(
    path: Any, numbers: Mapping[str, float], rostopic: str | None
) -> None:
    """Set the IMU's keys in a Kalibr file, and keep everything else in it.

    Parameters
    ----------
    path : str or Path
        The file, which is created if it does not exist.
    numbers : mapping
        The four noise keys and ``update_rate``, with their values.
    rostopic : str or None
        None keeps the file's topic, or writes ``/imu0`` if the IMU has none.

    Raises
    ------
    ValueError
        If the file cannot be edited safely. It is then left as it was.
    """
    if rostopic is not None:
        _check_topic(rostopic)
    try:
        file = read_for_editing(Path(path))
        text = _updated(file.text, numbers, rostopic)
    except ValueError as error:
        raise ValueError(f"{path} was not changed. {error}") from error
    file.rewrite(text)
