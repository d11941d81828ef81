import importlib
import os
import pickle
import signal
import sys
from contextlib import suppress

import numba
import pytest
from numba.core import event

from sparenet.solving import compiled, for_work, startup_seconds

KERNELS = """
import elsewhere.constants as constants
from elsewhere.constants import OFFSET
from sparenet.solving import compiled, compiled_in_place

@compiled_in_place
def scaled(x):
    return constants.SCALE * x

@compiled
def shifted(x):
    return scaled(x) + OFFSET
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports some kernels afresh, as a new process would, with constants from another folder."""
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "some_kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def forget():
        for name in ("some_kernels", "elsewhere.constants", "elsewhere"):
            sys.modules.pop(name, None)

    def load(scale=2, offset=1):
        (tmp_path / "elsewhere" / "constants.py").write_text(f"SCALE, OFFSET = {scale}, {offset}")
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("some_kernels").shifted

    yield load
    forget()


def test_constants_from_another_folder_never_go_stale(load):
    assert [load(*constants)(10) for constants in ((2, 1), (3, 1), (3, 5))] == [21, 31, 35]


def test_it_knows_what_is_cached_and_what_is_loaded(load):
    first = load()
    cold = startup_seconds(first)
    first(1)
    second = load()
    assert cold > startup_seconds(second) > startup_seconds(first) == 0
    assert (second(1), len(second.stats.cache_hits)) == (3, 1)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(load, tmp_path, suffix):
    load()(1)
    (path,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    path.write_bytes(path.read_bytes()[:60])
    assert load()(10) == 21
    mended = load()
    assert (mended(10), len(mended.stats.cache_hits)) == (21, 1)


def test_a_cache_that_cannot_be_written_is_passed_over(load, tmp_path):
    load()(1)
    for path in tmp_path.glob("__pycache__/*.nb?"):
        path.unlink()
        path.mkdir()
    assert load()(10) == 21


def test_code_is_compiled_even_with_nowhere_to_cache_it():
    scope = {}
    exec("def double(x): return 2 * x", scope)  # It has no file, so numba finds no cache folder.
    assert compiled(scope["double"])(21) == 42


def test_small_work_is_interpreted_until_the_kernel_is_loaded(load):
    kernel = load()
    assert (for_work(kernel, 1e-6)(10), kernel.signatures) == (21, [])
    assert for_work(kernel, 100) is kernel
    kernel(1)
    assert for_work(kernel, 1e-6) is kernel


def test_a_kernel_can_be_pickled_and_called_from_plain_numba(load):
    kernel = load()
    assert pickle.loads(pickle.dumps(kernel)) is kernel
    assert numba.njit(lambda x: kernel(x))(10) == 21


@pytest.mark.skipif(os.name != "posix", reason="sends itself a signal")
def test_ctrl_c_is_not_lost_in_the_compiler(load):
    class Swallower(event.Listener):
        def on_start(self, _):
            with suppress(KeyboardInterrupt):  # As ctypes does in a callback from LLVM.
                signal.raise_signal(signal.SIGINT)

        def on_end(self, _):
            pass

    kernel, before = load(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with event.install_listener("numba:compile", Swallower()), pytest.raises(KeyboardInterrupt):
            kernel(10)
    finally:
        signal.signal(signal.SIGINT, before)
    assert kernel(10) == 21
