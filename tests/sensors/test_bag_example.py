"""The manual's way from a ROS bag to a Kalibr file."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from recordings import RATE, N, six_axes

EXAMPLE = Path(__file__).parents[2] / "examples" / "imu_bag.py"
KIND = "sensor_msgs/msg/Imu"


def write_bag(path, log):
    typesys = pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC)
    vector = store.types["geometry_msgs/msg/Vector3"]
    upright = store.types["geometry_msgs/msg/Quaternion"](0, 0, 0, 1)
    unknown = np.zeros(9)
    with pytest.importorskip("rosbags.rosbag1").Writer(path) as writer:
        connection = writer.add_connection("/imu/data", KIND, typestore=store)
        for row, (*values, _) in enumerate(log.to_numpy()):
            ns = 1_700_000_000 * 10**9 + row * 10**9 // RATE
            stamp = store.types["builtin_interfaces/msg/Time"](*divmod(ns, 10**9))
            header = store.types["std_msgs/msg/Header"](row, stamp, "imu")
            turn, force = vector(*values[:3]), vector(*values[3:])
            message = store.types[KIND](
                header, upright, unknown, turn, unknown, force, unknown
            )
            writer.write(connection, ns, store.serialize_ros1(message, KIND))


def test_from_a_bag_to_the_file(tmp_path, monkeypatch):
    bag, path = tmp_path / "static.bag", tmp_path / "imu.yaml"
    write_bag(bag, six_axes(5000, walk=3e-3))
    monkeypatch.setattr(sys, "argv", ["", str(bag), "/imu/data", str(path)])
    runpy.run_path(str(EXAMPLE))
    written = yaml.safe_load(path.read_text())
    assert written["rostopic"] == "/imu/data"
    assert written["update_rate"] == pytest.approx(RATE)
    assert written["gyroscope_noise_density"] == pytest.approx(N, rel=0.05)
    assert written["accelerometer_random_walk"] == pytest.approx(3e-3, rel=0.3)
