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


@pytest.fixture(autouse=True, scope="session")
def private_cache_folder(tmp_path_factory):
    os.environ["JAXANOVA_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))
