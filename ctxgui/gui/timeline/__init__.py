"""The timeline: lanes painted with numpy and QPainter, over one shared time axis."""
