"""Inertial sensors: from a six-axis log to data-sheet figures and a Kalibr file."""

from robusttsa.sensors._calibration import calibrate_imu
from robusttsa.sensors._kalibr import write_kalibr
from robusttsa.sensors._results import IMUCalibration

__all__ = ["IMUCalibration", "calibrate_imu", "write_kalibr"]
