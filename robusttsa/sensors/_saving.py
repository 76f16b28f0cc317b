"""A calibration as a record."""

from robusttsa._records import Record
from robusttsa.base import _saving
from robusttsa.base import _shared_record as shared
from robusttsa.data._saving_labels import decode_label, encode_label
from robusttsa.sensors._results import IMUCalibration


def encode(calibration: IMUCalibration) -> Record:
    axes = [
        {
            "column": encode_label(column),
            "sensor": calibration._sensor_of[column],
            "fit": _saving.encode(fit),
        }
        for column, fit in calibration.fits.items()
    ]
    return {
        "axes": axes,
        "sample_rate": calibration.sample_rate,
        "notes": shared.encode_notes(calibration._notes),
    }


def decode(record: Record) -> IMUCalibration:
    axes = {decode_label(axis["column"]): axis for axis in record["axes"]}
    return IMUCalibration(
        {column: _saving.decode(axis["fit"]) for column, axis in axes.items()},
        {column: axis["sensor"] for column, axis in axes.items()},
        shared.decode_notes(record["notes"]),
    )
