import importlib.util
import signal
import sys

import numba
import pytest
from numba.core import event

KERNEL = """
from evenly.runtime.compiled import device, kernel

@device
def mask():
    return 0x1122334455667788

@kernel()
def scaled(x: int) -> int:
    return mask() ^ x
"""
CONSTANT = (0x1122334455667788).to_bytes(8, sys.byteorder)
DAMAGE = {
    "empty index": ("nbi", lambda data: b""),
    "foreign index": ("nbi", lambda data: b"no pickle"),
    "short code": ("nbc", lambda data: data[: len(data) // 2]),
    "wrong code": ("nbc", lambda data: data.replace(CONSTANT, bytes(8))),
}


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Loads a kernel as a new process would, checks its value, and says whether it had to be compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "scaling.py").write_text(KERNEL)

    def load():
        spec = importlib.util.spec_from_file_location("scaling", tmp_path / "scaling.py")
        monkeypatch.setitem(sys.modules, "scaling", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        with event.install_recorder("numba:compile") as recorder:
            assert module.scaled(1) == 0x1122334455667789
        return bool(recorder.buffer)

    return load


@pytest.mark.parametrize(("suffix", "damage"), DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_cache_is_made_again(suffix, damage, compiles, tmp_path):
    compiles()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_a_cache_that_cannot_be_mended_is_done_without(compiles, tmp_path):
    compiles()
    [index] = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert compiles()


def test_ctrl_c_waits_for_the_compiler(compiles):
    class Impatient(event.Listener):
        def on_start(self, _):
            signal.raise_signal(signal.SIGINT)

        def on_end(self, _):
            pass

    with event.install_listener("numba:compile", Impatient()), pytest.raises(KeyboardInterrupt):
        compiles()
    assert not compiles()


def test_disabling_the_jit_holds_for_the_users_functions_only(compiles, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert compiles()
    assert numba.njit(compiles) is compiles
