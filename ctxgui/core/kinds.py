"""The stream kinds, with the channels and units that each has after import."""

from __future__ import annotations

STANDARD_GRAVITY = 9.80665

# Channel name to unit. A stream may lack some of its kind's channels, and may have more after them.
KINDS: dict[str, dict[str, str]] = {
    "accelerometer": dict.fromkeys("xyz", "m/s²"),
    "linear_acceleration": dict.fromkeys("xyz", "m/s²"),
    "gravity": dict.fromkeys("xyz", "m/s²"),
    "gyroscope": dict.fromkeys("xyz", "rad/s"),
    "magnetometer": dict.fromkeys("xyz", "µT"),
    "barometer": {"pressure": "hPa"},
    "location": {
        "latitude": "°",
        "longitude": "°",
        "altitude": "m",
        "accuracy": "m",
        "speed": "m/s",
    },
    "satellites": {"satellite": "", "cn0": "dB-Hz", "elevation": "°", "azimuth": "°", "used": ""},
    "wifi": {"bssid": "", "ssid": "", "rssi": "dBm"},
    "bluetooth": {"address": "", "rssi": "dBm"},
    "cell": {"cell_id": "", "lac": "", "rssi": "dBm"},
    "audio": {"amplitude": ""},
    "other": {},
}

MOTION_KINDS = ("accelerometer", "linear_acceleration", "gravity", "gyroscope", "magnetometer")

# Kinds with a row per thing seen, so that several rows share a time.
SIGHTING_KINDS = ("satellites", "wifi", "bluetooth", "cell")

# Identifiers are text even where they look like numbers.
TEXT_CHANNELS = ("satellite", "bssid", "ssid", "address", "cell_id", "lac")
