"""Which files a batch takes, and in which order."""

from napari_filterlab.core.text import natural_key


def test_numbers_in_names_sort_as_numbers():
    ordered = ["2", "10", "a", "a01", "a1", "A2", "a2_s9", "a2_s10", "a10", "b", "x²"]
    assert sorted(set(ordered), key=natural_key) == ordered
