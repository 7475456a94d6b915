"""The names of the kernels' caches."""

from lineshift import compiled


def test_a_cache_is_renamed_when_any_file_that_its_kernel_imports_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_PROJECT", tmp_path)
    folder = tmp_path / "optimization"
    folder.mkdir()
    sources = {
        "kernel": "from optimization.near import (\n    step,\n)\n",
        "near": "from optimization.far import SIZE\nfrom optimization.kernel import run\n",
        "far": "SIZE = 8\n",
        "unrelated": "SIZE = 8\n",
    }

    def name_after_editing(edited):
        for name, text in sources.items():
            (folder / f"{name}.py").write_text(text + "# edited" * (name == edited))
        return compiled._cache_name(folder / "kernel.py")

    names = {edited: name_after_editing(edited) for edited in (None, *sources)}
    assert names.pop("unrelated") == names[None]
    assert len(set(names.values())) == 4
