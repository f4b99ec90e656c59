"""Each field's machine code is kept apart."""

from simstudy.compiling import jit


def test_an_edit_recompiles_only_its_own_field(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    fields = [tmp_path / "one", tmp_path / "other"]
    for field in fields:
        field.mkdir()
        (field / "kernel.py").write_text("")
    folder_of = jit._cache_directory.__wrapped__
    before = list(map(folder_of, fields))
    (fields[0] / "kernel.py").write_text("edited = True")
    assert [folder_of(field) in before for field in fields] == [False, True]
