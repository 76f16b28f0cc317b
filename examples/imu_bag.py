"""From a ROS bag to a Kalibr file: python imu_bag.py static.bag /imu/data imu.yaml"""

import sys
from pathlib import Path

import pandas as pd
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

import robusttsa as rt

GYROSCOPE = ["gx", "gy", "gz"]
ACCELEROMETER = ["ax", "ay", "az"]


def readings(bag, topic):
    types = get_typestore(Stores.LATEST)  # for ROS 2 bags that do not hold their own
    with AnyReader([Path(bag)], default_typestore=types) as reader:
        connections = reader.topics[topic].connections
        for connection, _, data in reader.messages(connections):
            message = reader.deserialize(data, connection.msgtype)
            stamp = message.header.stamp
            w = message.angular_velocity
            a = message.linear_acceleration
            yield stamp.sec * 10**9 + stamp.nanosec, w.x, w.y, w.z, a.x, a.y, a.z


bag, topic, path = sys.argv[1:]
log = pd.DataFrame(readings(bag, topic), columns=["ns", *GYROSCOPE, *ACCELEROMETER])
calibration = rt.calibrate_imu(
    log, gyroscope=GYROSCOPE, accelerometer=ACCELEROMETER, time="ns"
)
print(calibration.summary())
calibration.write_kalibr(path, rostopic=topic)
