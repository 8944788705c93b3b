import os

import jaxlib
import pytest

# Tests are bound by compile time, so what they compile themselves is not optimized.
OLD_EMITTERS = " --xla_cpu_use_fusion_emitters=false" * jaxlib.__version__.startswith("0.10.")
QUICK = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
os.environ.setdefault("XLA_FLAGS", QUICK + OLD_EMITTERS)

import jax  # noqa: E402

jax.config.update("jax_numpy_dtype_promotion", "strict")


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def compilations(monkeypatch):
    """A list that grows by one for each program that the runtime compiles."""
    from jaxanova.runtime import programs

    keys, compile_ = [], programs._compile
    monkeypatch.setattr(programs, "_compile", lambda *arguments: keys.append(arguments[2]) or compile_(*arguments))
    return keys


@pytest.fixture(autouse=True, scope="session")
def private_cache_folder(tmp_path_factory):
    os.environ["JAXANOVA_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))
