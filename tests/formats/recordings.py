"""Small recordings written by hand, and a way to read them, for the readers' tests."""

import io
import zipfile
from dataclasses import replace
from functools import reduce
from operator import xor

import numpy as np

from ctxgui.core.progress import SILENT
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.registry import list_entries
from ctxgui.formats.source import open_source

START_NS = 1_700_000_000 * 10**9


def in_memory(recording):
    streams = tuple(stream.take(slice(None)) for stream in recording.session.streams)
    session = replace(recording.session, streams=streams)
    vars(session)["duration"] = recording.session.duration
    return replace(recording, session=session)


def load_all(path, pattern=None, **options):
    with open_source(path) as source:
        entries = list_entries(source, ReadOptions(**options), pattern)
        return [in_memory(entry.load(SILENT)) for entry in entries]


def load(path, **options):
    (recording,) = load_all(path, **options)
    return recording


def column(recording, stream, channel):
    return recording.session.stream(stream).channel(channel).read()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def write(path, content):
    """Text, bytes, or a dict of them as a folder or (by the path's suffix) a zip."""
    if isinstance(content, dict) and path.suffix != ".zip":
        for name, inner in content.items():
            write(path / name, inner)
        return path
    content = zipped(content) if isinstance(content, dict) else content
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def table(first=0.0, rows=50, sensor="acc", z=9.8):
    """Ten rows a second."""
    header = f"time (s),{sensor}_x,{sensor}_y,{sensor}_z\n"
    return header + "".join(f"{first + i / 10:.1f},0.{i % 7},0.1,{z}\n" for i in range(rows))


def sensor_csv(header, rows, start_ns=START_NS):
    """A Sensor Logger file from (seconds, cells) pairs."""
    lines = [f"{start_ns + round(seconds * 1e9)},{seconds},{cells}\n" for seconds, cells in rows]
    return f"time,seconds_elapsed,{header}\n" + "".join(lines)


def sensor_logger(platform="android", standardised="false", start_ns=START_NS):
    rows = [(i / 10, "9.8,0.2,0.1") for i in range(20)]
    return {
        "Metadata.csv": f"platform,appVersion,standardisation\n{platform},1.40,{standardised}\n",
        "Accelerometer.csv": sensor_csv("z,y,x", [(t, "1,0,0") for t, _ in rows], start_ns),
        "Gravity.csv": sensor_csv("z,y,x", rows, start_ns),
    }


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\n"


def fix(time, date="311224"):
    return sentence(f"GPRMC,{time},A,6010.500,N,02456.400,W,10.0,90.0,{date},,,A")


def gpx(points, head=""):
    return f'{head}<gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>\n'


def sound(container, codec, rate=16000, layout="mono", seconds=1.0):
    """A tone of 440 Hz and amplitude 0.5."""
    import av

    buffer = io.BytesIO()
    tone = (0.5 * np.sin(2 * np.pi * 440 * np.arange(int(rate * seconds)) / rate)).astype("f4")
    with av.open(buffer, "w", format=container) as output:
        stream = output.add_stream(codec, rate=rate, layout=layout)
        planes = np.tile(tone, (av.AudioLayout(layout).nb_channels, 1))
        frame = av.AudioFrame.from_ndarray(planes, format="fltp", layout=layout)
        frame.sample_rate = rate
        output.mux(stream.encode(frame) + stream.encode(None))
    return buffer.getvalue()


GNSS_HEADER = (
    "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,UnixTimeMillis\n"
    "# Accel,utcTimeMillis,elapsedRealtimeNanos,AccelXMps2,AccelYMps2,AccelZMps2\n"
    "# Raw,ElapsedRealtimeMillis,TimeNanos,FullBiasNanos,Svid,Cn0DbHz,ConstellationType\n"
    "# Status,UnixTimeMillis,SignalIndex,ConstellationType,Svid,Cn0DbHz,UsedInFix\n"
)
WIGLE_HEADER = "MAC,SSID,FirstSeen,RSSI,CurrentLatitude,CurrentLongitude,Type\n"

# One small file of each text format, thirty seconds long.
_SECONDS = range(30)
EXAMPLES = {
    "nmea": "".join(
        fix(f"1200{s:02}.00")
        + sentence("GPGSA,A,3,05,,,,,,,,,,,,2.0,1.0,1.7")
        + sentence("GPGSV,1,1,02,05,40,100,33,07,10,200,,1")
        for s in _SECONDS
    ),
    "gnsslogger": GNSS_HEADER
    + "".join(
        f"Fix,GPS,60.1,24.9,17000000{s:02}000\nStatus,17000000{s:02}000,0,1,5,33.5,1\n"
        f"Raw,5,{s}000000000,-1384035218000000000,7,28.5,6\n"
        f"Accel,17000000{s:02}000,1,0.10,0.20,9.80\n"
        for s in _SECONDS
    ),
    "gpx": gpx(
        "".join(
            f'<trkpt lat="60.1" lon="24.9"><time>2024-01-01T12:00:{s:02}Z</time>'
            "<extensions><speed>1.5</speed></extensions></trkpt>\n"
            for s in _SECONDS
        )
    ),
    "getsensordata": "% GetSensorData\n% Date of creation: Mon Jan 01 12:00:00 CET 2024\n"
    + "".join(
        f"ACCE;{s}.0;1.0;0.10;0.20;9.80;3\nWIFI;{s}.0;1.0;net;00:11:22:33:44:55;2437;-50\n"
        f"GNSS;{s}.0;1700000000;60.1;24.9;5.0;90.0;8.0;1.5;9;7\n"
        for s in _SECONDS
    ),
    "wigle": f"WigleWifi-1.6,appRelease=1\n{WIGLE_HEADER}"
    + "".join(
        f"00:11:22:33:44:55,net,2024-01-01 12:00:{s:02},-50,60.1,24.9,WIFI\n" for s in _SECONDS
    ),
    "sensor-logger": '[{"sensor":"Metadata","platform":"ios","appVersion":"1.8"},\n'
    + ",\n".join(
        f'{{"sensor":"Gravity","time":"{START_NS + s * 10**9}","seconds_elapsed":"{s}",'
        '"z":"-9.8","y":"0","x":"0"}'
        for s in _SECONDS
    )
    + "]",
}
