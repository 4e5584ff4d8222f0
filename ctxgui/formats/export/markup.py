"""What XML cannot hold."""

from __future__ import annotations

import re

# XML 1.0 forbids these characters, even as references.
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
