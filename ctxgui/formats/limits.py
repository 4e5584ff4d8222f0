"""Sizes past which input is refused. Each is above what a week-long recording needs."""

UNPACKED_BYTES = 512 * 2**30
ARCHIVE_ENTRIES = 200_000
ARCHIVE_NESTING = 3
FOLDER_DEPTH = 32
LINE_BYTES = 4 * 2**20
SESSION_SECONDS = 200 * 365 * 86400
STREAMS = 10_000
CHANNELS = 2_000
NESTING = 64
