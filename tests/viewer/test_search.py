import pytest
from calls import METHODS
from qtpy.QtCore import Qt

from napari_filterlab.widgets.catalogue import entries
from napari_filterlab.widgets.search import ranked


def found(typed):
    return [entry.key for entry in ranked(typed, entries())]


@pytest.mark.parametrize(
    ("typed", "key"),
    [
        ("sauvola", "binarize_sauvola"),
        ("median", "median_filter"),
        ("GAUSSIAN ", "gaussian_filter"),
        ("gaussian blur", "gaussian_filter"),
        ("invert", "negative"),
        ("despeckle", "median_filter"),
        ("OCR", "binarize_document"),
        ("fourier", "spectrum"),
        ("grayscale", "rgb_to_gray"),
        ("hot pixels", "remove_outliers"),
        ("histogram specification", "match_histogram"),
        ("equalize", "equalize_histogram"),
        ("analyse particles", "measure_objects"),
        ("threshold_otsu", "binarize_otsu"),
        ("rolling ball", "subtract_background"),
        ("lowpass", "fft_lowpass"),
        ("low pass", "fft_lowpass"),
        ("savola", "binarize_sauvola"),
        ("guassian", "gaussian_filter"),
        ("meadian", "median_filter"),
        ("otso", "binarize_otsu"),
        ("denoise", "remove_noise"),
        ("blur", "gaussian_filter"),
        ("ostu", "binarize_otsu"),
        ("moiré", "fft_notch"),
        ("guasian", "gaussian_filter"),
        ("nedian", "median_filter"),
        ("denoize", "remove_noise"),
        ("denoising", "remove_noise"),
        ("inverted", "negative"),
        ("remove nosie", "remove_noise"),
    ],
)
def test_the_first_find(typed, key):
    assert found(typed)[0] == key


def test_every_method_comes_first_by_its_name_and_nonsense_finds_nothing():
    assert [name for name in METHODS if found(name)[0] != name] == []
    assert found("xqzzy") == found("(") == []


def test_what_we_do_not_have_is_not_found():
    absent = """deconvolve skeleton tracking track register stitch stitching
        cellpose stardist neural hough inpaint ridge mesh movie thinning sift frap tracing shear
        radon lasso superpixel"""
    assert {word: found(word) for word in absent.split() if found(word)} == {}


def test_any_one_slip_in_a_name_is_forgiven():
    for word, key in (("sauvola", "binarize_sauvola"), ("kuwahara", "kuwahara_filter")):
        for i in range(len(word) - 1):
            start, (one, next_one), end = word[:i], word[i : i + 2], word[i + 2 :]
            for middle in (next_one, next_one + one, "x" + next_one, one + one + next_one):
                assert key in found(start + middle + end)[:3]


def test_the_list_says_when_nothing_is_found(lab):
    browser = lab.open("lab").browser
    browser.search.value = "stitch"
    assert not browser.keys and browser.list.item(0).text() == "Nothing found."


def test_the_list_gives_way_to_the_widget_and_remembers_it(lab, qtbot):
    dock = lab.open("lab")
    search, listed = dock.search.native, dock.browser.list
    assert dock.browser.keys[0] == "clean_page" and not listed.isHidden()
    qtbot.keyClicks(search, "sauvola")
    qtbot.keyClick(search, Qt.Key.Key_Return)
    assert dock.current.title.value == "Threshold: Sauvola" and listed.isHidden()
    dock.current.form.set_values({"window": 9})
    qtbot.keyClicks(search, "median")
    assert dock.current.native.isHidden() and not listed.isHidden()
    second = dock.browser.keys[1]
    qtbot.keyClick(search, Qt.Key.Key_Down)
    for key in (Qt.Key.Key_Down, Qt.Key.Key_Return):
        qtbot.keyClick(listed, key)
    assert dock.current.method.name == second
    dock.list_button.native.click()
    after_tools = dock.browser.keys.index("raw") + 1
    assert dock.browser.keys[after_tools : after_tools + 2] == [second, "binarize_sauvola"]
    dock.show_entry("binarize_sauvola")
    assert dock.current.form.values()["window"] == 9
