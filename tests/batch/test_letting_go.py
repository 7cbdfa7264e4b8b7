import gc

from batches import counting, run

from napari_filterlab.batch.computing import Computation


def test_a_finished_files_pixels_do_not_wait_for_the_garbage_collector(monkeypatch):
    freed = []
    monkeypatch.setattr(Computation, "__del__", lambda own: freed.append(own.source.name), False)
    counting()
    gc.disable()
    try:
        assert run("run count.json in -o out") == 0
    finally:
        gc.enable()
    assert freed[-3:] == ["a.png", "b.png", "c.png"]
