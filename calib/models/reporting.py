"""The former home of `calib.models.streams`."""

from calib.models.streams import Reporting, delay_weights, delayed

__all__ = ["Reporting", "delay_weights", "delayed"]
