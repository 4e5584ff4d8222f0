import pytest

from ctxgui.core.errors import CtxguiError
from ctxgui.formats.places import read_places

PLACES = [("Töölö, east", 60.18, 24.92), ("Pier 2", -33.5, -70.25)]
GPX = """<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="60.18" lon="24.92"><name>Töölö, east</name></wpt>
<wpt lat="-33.5" lon="-70.25"><ele>3</ele><name>Pier 2</name></wpt></gpx>"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        'name,latitude,longitude\n"Töölö, east",60.18,24.92\nPier 2,-33.5,-70.25\n',
        "Lon;Lat;Station\r\n24,92;60,18;Töölö, east\r\n-70,25;-33,5;Pier 2\r\n",
        'stop_id,stop_name,stop_lat,stop_lon\n1,"Töölö, east",60.18,24.92\n2,Pier 2,-33.5,-70.25',
        GPX,
    ],
)
def test_places_are_read_however_they_were_saved(tmp_path, text, encoding):
    (path := tmp_path / "stations").write_bytes(text.encode(encoding))
    assert read_places(path) == PLACES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,x,y\na,1,2\n", "no column latitude"),
        ("name,lat,lon\na,124.9,60.1\n", "not on Earth"),
        ("name,lat,lon\na,,60.1\n", "line 2"),
        ("<gpx></gpx>", "no places"),
        ('<gpx><wpt lon="1"><name>a</name></wpt></gpx>', "not on Earth"),
    ],
)
def test_a_bad_list_names_the_file_and_the_cause(tmp_path, text, cause):
    (path := tmp_path / "stations.csv").write_text(text)
    with pytest.raises(CtxguiError, match=cause) as caught:
        read_places(path)
    assert "stations.csv" in caught.value.where
