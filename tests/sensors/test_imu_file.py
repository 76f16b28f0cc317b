"""Editing Kalibr's IMU file in place. Results are read with PyYAML, as Kalibr reads them."""

import codecs
import os
import textwrap

import pytest
import yaml

from robusttsa.sensors._imu_file import update_imu_file

NUMBERS = {
    "accelerometer_noise_density": 0.002,
    "accelerometer_random_walk": 3e-05,
    "gyroscope_noise_density": 0.00017,
    "gyroscope_random_walk": 4e-06,
    "update_rate": 400.0,
}
NOISE = """\
accelerometer_noise_density: 2.000000e-03
accelerometer_random_walk: 3.000000e-05
gyroscope_noise_density: 1.700000e-04
gyroscope_random_walk: 4.000000e-06
"""
RATE = "update_rate: 4.000000e+02\n"
ALL_KEYS = NOISE + RATE + "rostopic: /imu0\n"
CAMERA = "cam0:\n  rostopic: /left\n  update_rate: 30\n"


def indented(text, spaces=2):
    return textwrap.indent(text, " " * spaces)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "imu.yaml"


def update(path, text, rostopic=None):
    path.write_bytes(text.encode())
    update_imu_file(path, NUMBERS, rostopic)
    return path.read_bytes().decode()


def test_a_missing_file_is_created(path):
    update_imu_file(str(path), NUMBERS, None)
    assert path.read_bytes().decode() == ALL_KEYS
    assert yaml.safe_load(ALL_KEYS) == NUMBERS | {"rostopic": "/imu0"}


MATRIX = "T: !!opencv-matrix\n  rows: 1\n  data: [ 1., 0. ]\nlens: !mine x\n"
RESULTS = "imu0:\n  T_i_b:\n  - [1.0, 0.0]\n  - [0.0, 1.0]\n  model: calibrated\n"
# The text above and below the place where the keys belong, and their indentation.
SURROUNDINGS = {
    "empty": ("", "", 0),
    "comments only": ("# to do\n\n# update_rate: 5\n", "", 0),
    "empty document": ("---\n", "...\n", 0),
    "document markers": ("%YAML 1.1\n---\nname: a\n", "...\n# end\n", 0),
    "OpenCV header only": ("%YAML:1.0\n", "", 0),
    "OpenCV": ("%YAML:1.0\n" + MATRIX, "", 0),
    "OpenCV with a marker": ("%YAML:1.0\n---\n" + MATRIX, "", 0),
    "wide characters": ("# 陀螺仪 \U0001f9ed\nname: Zürich\n", "", 0),
    "empty section": ("imu0:  # body\n", CAMERA, 2),
    "between cameras": (CAMERA + "IMU:\n    id: 7 # a\n", "\n# b\ncam1: {}\n", 4),
    "Kalibr's results": (RESULTS + "  time_offset: 0.0\n", "", 2),
    "after a list": ("imu0:\n  axes:\n  - x\n  - y\n", "# next\n" + CAMERA, 2),
    "after an empty value": ("imu0:\n  serial: # unknown\n", "\n" + CAMERA, 2),
    "after a block scalar": ("imu0:\n  note: |\n    a\n    b\n", "\n" + CAMERA, 2),
    "after an alias": ("a: &a\n  b: .nan\nimu0:\n  c: *a\n", CAMERA, 2),
}


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("name", SURROUNDINGS)
def test_only_the_keys_are_added_or_changed(path, name, newline):
    above, below, spaces = SURROUNDINGS[name]
    new = (above + indented(ALL_KEYS, spaces) + below).replace("\n", newline)
    assert update(path, new.replace("000e", "9e")) == new
    if above:
        assert update(path, (above + below).replace("\n", newline)) == new


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("update_rate:    50    # Hz", "update_rate: {}    # Hz"),
        ("update_rate:  # Hz", "update_rate: {}  # Hz"),
        ("update_rate:", "update_rate: {}"),
        ("'update_rate' : '50'", "'update_rate' : {}"),
        ("update_rate: !!int 50", "update_rate: {}"),
        ("update_rate: !!null # Hz", "update_rate: {} # Hz"),
        ("update_rate:\n  50 # Hz", "update_rate: {} # Hz"),
        ("update_rate: # Hz\n  50", "update_rate: # Hz\n  {}"),
        ("update_rate: >\n  50", "update_rate: {}"),
        ("update_rate: &unused 50", "update_rate: &unused {}"),
        ("a: &a 50\nupdate_rate: *a # Hz", "a: &a 50\nupdate_rate: {} # Hz"),
        ("update_rate: &same 400.0\na: *same", "update_rate: &same {}\na: *same"),
    ],
)
def test_a_value_is_replaced_where_it_stands(path, old, new):
    rest = "\nrostopic: /mine\n" + NOISE
    assert update(path, old + rest) == new.format("4.000000e+02") + rest


@pytest.mark.parametrize(
    ("text", "location", "topic"),
    [
        ("{}", [], "/imu0"),
        ("# no line end", [], "/imu0"),
        ("rostopic: /a # no line end", [], "/a"),
        ("rostopic:\n", [], "/imu0"),
        ("{update_rate: 1, rostopic: /a, # b\n}\n", [], "/a"),
        ("rostopic: /a\n" + CAMERA, [], "/a"),
        (CAMERA + "imu0: {update_rate: , id: }\n", ["imu0"], "/imu0"),
        (CAMERA + "imu_body:\n  rostopic: /a\n", ["imu_body"], "/a"),
        (CAMERA + "xsens:\n  gyroscope_random_walk: 1\n", ["xsens"], "/imu0"),
        ("imu:\n  noise:\n    gyroscope_random_walk: 1\n", ["imu", "noise"], "/imu0"),
        ("rig:\n- update_rate: 9\n- gyroscope_random_walk: 1\n", ["rig", 1], "/imu0"),
        (
            "base: &b {gyroscope_random_walk: 1, rostopic: /a}\nimu0:\n  <<: *b\n",
            ["imu0"],
            "/a",
        ),
    ],
)
def test_the_imu_is_found_and_other_data_stay(path, text, location, topic):
    expected = yaml.safe_load(text) or {}
    imu = expected
    for step in location:
        imu = imu[step]
    imu.update(NUMBERS, rostopic=topic)
    assert yaml.safe_load(update(path, text)) == expected


@pytest.mark.parametrize("mark", [codecs.BOM_UTF8, b""])
def test_the_encoding_is_kept(path, mark):
    head = "%YAML:1.0\n# µg, “typical” … 20 °C\n"
    path.write_bytes(mark + (head + "accelerometer_noise_density: 1\n").encode())
    update_imu_file(path, NUMBERS, None)
    assert path.read_bytes() == mark + (head + ALL_KEYS).encode()


@pytest.mark.parametrize("topic", ["/rig/imu_raw", "imu/data", "~imu"])
def test_an_ordinary_topic_is_not_quoted(path, topic):
    assert update(path, ALL_KEYS, topic) == ALL_KEYS.replace("/imu0", topic)


@pytest.mark.parametrize("text", ["rostopic: /old\n", "{rostopic: /old}"])
@pytest.mark.parametrize(
    "topic", ["on", "~", "12", "1e3", "a: b", "a #b", "a,b", "*a", '"é"\\', "a\nb"]
)
def test_a_topic_is_quoted_where_yaml_needs_it(path, text, topic):
    assert yaml.safe_load(update(path, text, topic))["rostopic"] == topic


@pytest.mark.parametrize(
    ("topic", "error"), [("", ValueError), (" ", ValueError), (0, TypeError)]
)
def test_a_bad_topic_is_refused(path, topic, error):
    with pytest.raises(error, match="rostopic"):
        update_imu_file(path, NUMBERS, topic)
    assert not path.exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CAMERA.encode(), "no IMU"),
        (b"camera_model: pinhole\nrostopic: /left\n", "no IMU"),
        (b"lidar:\n  update_rate: 10\n", "no IMU"),
        (b"imu0:\n  rostopic: /a\nimu1:\n", r"several sensors.*\(imu0, imu1\)"),
        (b"gyroscope_random_walk: 1\nimu0: {}\n", "several sensors"),
        (b"a: 1\n---\nb: 2\n", "not one valid YAML document"),
        (b"a: [1\n", "not one valid YAML document"),
        ("# 20 °C\n".encode("cp1252"), "not UTF-8"),
        ("a: 1\n".encode("utf-16"), "not UTF-8"),
        (b"- 1\n", "not a mapping"),
        (b"time,x,y\n0,1,2\n", "not a mapping"),
        (b"update_rate: 1\n'update_rate': 2\n", "update_rate occurs twice"),
        (b"a: &x 1\nb: &x 2\n", "&x occurs twice"),
        (b"[a]: 1\n", "used as a key"),
        (b"<<: 1\n", "merge key"),
        (b"a: &a [*a]\n", "contains itself"),
        (b"gyroscope_random_walk: [1, 2, 3]\n", "several values"),
        (b"update_rate: &r 1\ncam0: {update_rate: *r}\n", "Setting update_rate"),
        (b"imu0: &i {update_rate: 1}\nspare: {<<: *i}\n", "change other values"),
        (b"base: &b {update_rate: 1}\nimu0: *b\n", "change other values"),
        (b"<<: {imu0: {update_rate: 1}}\n", "plain 'key: value' lines"),
    ],
)
def test_an_unsafe_file_is_refused_and_left_whole(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=cause) as refusal:
        update_imu_file(path, NUMBERS, None)
    assert str(path) in str(refusal.value)
    assert path.read_bytes() == content
    assert list(path.parent.iterdir()) == [path]


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match="folder"):
        update_imu_file(tmp_path, NUMBERS, None)


def test_a_read_only_file_is_refused(path):
    path.touch(mode=0o444)
    with pytest.raises(ValueError, match="read-only"):
        update_imu_file(path, NUMBERS, None)
    assert path.read_bytes() == b""


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and modes")
def test_a_link_and_the_mode_are_kept(path):
    target = path.with_name("target.yaml")
    target.touch(mode=0o600)
    path.symlink_to(target)
    update_imu_file(path, NUMBERS, None)
    assert path.is_symlink()
    assert target.read_text() == ALL_KEYS
    assert target.stat().st_mode & 0o777 == 0o600
