from xml.etree import ElementTree

from gateway.charts.plot import Axis, Plot, number_axis

SVG = "{http://www.w3.org/2000/svg}"


def test_an_axis_spans_its_values_with_round_numbers():
    low, high, ticks = number_axis([0.013, 0.047])
    assert (low, high) == (0.01, 0.05)
    assert [label for _, label in ticks] == ["0.01", "0.02", "0.03", "0.04", "0.05"]


def test_a_picture_for_a_file_has_its_points_on_the_grid_and_room_for_long_labels():
    x = Axis(0, 10, [(0, "<start>"), (10, "1,000,000")])
    plot = Plot((400, 300), x, number_axis([0, 5e9]), "Rate", [("p50", "first")])
    plot.line([(0, 0), (10, 5e9)], "first")
    picture = ElementTree.fromstring(plot.svg("a & b", "text { fill: black }"))
    labels = {each.text: each.attrib for each in picture.iter(f"{SVG}text")}
    dots = [(each.get("cx"), float(each.get("cy"))) for each in picture.iter(f"{SVG}circle")]
    assert dots == [
        (labels["<start>"]["x"], float(labels["0"]["y"]) - 4),
        (labels["1,000,000"]["x"], float(labels["5,000,000,000"]["y"]) - 4),
    ]
    assert float(labels["5,000,000,000"]["x"]) > 100
    assert float(labels["1,000,000"]["x"]) < 400 - 32
