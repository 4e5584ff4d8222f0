"""The Sensor Logger app's exports: a zip or folder of CSV files, one such file, or JSON."""

from ctxgui.formats.sensor_logger.export import NAME, entries, recognises

__all__ = ["NAME", "entries", "recognises"]
