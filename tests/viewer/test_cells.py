import numpy as np
from drawn_cells import spot_field, spot_score

import napari_filterlab as fl
from napari_filterlab.files import samples


def test_cells_are_grown_and_spots_found_with_a_second_layer(lab):
    dna, _, body = fl.open_image(lab.viewer, samples.folder() / "human_cells.tif")
    (nuclei,) = fl.apply(lab.viewer, "find_nuclei", dna)
    lab.viewer.layers.selection.active = nuclei
    widget = lab.open("grow_objects")
    widget.panel.set_values({"guide": body, "part": "cytoplasm"})
    (grown,) = lab.click(widget.call_button)
    expected = fl.grow_objects(nuclei.data, body.data, part="cytoplasm")
    np.testing.assert_array_equal(grown.data, expected)
    controls = widget.form.controls
    assert controls["shows"].dropdown.native.currentText() == "auto: bodies"
    assert controls["shows"].value is None and 15 < controls["level"].box.value() < 30
    lab.close(widget)

    image, points, mask = spot_field(nuclei=300, height=200)
    inside = lab.viewer.add_labels(mask)
    lab.viewer.add_image(image)
    widget = lab.open("find_spots")
    widget.panel.set_values({"mask": inside})
    (spots,) = lab.click(widget.call_button)
    assert spot_score(spots.data, points) == 1 and not lab.errors
