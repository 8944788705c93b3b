"""What runs on an executor's workers, which may be other machines with other code, cores and devices."""

import platform
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxanova
from jaxanova.errors import InputError
from jaxanova.runtime import user_code
from jaxanova.runtime.devices import widest_dtype
from jaxanova.runtime.memo import Memo
from jaxanova.simulation import code_digests, wide
from jaxanova.simulation.chunks import Job
from jaxanova.simulation.code_digests import Code
from jaxanova.simulation.measures import Chunk


class Machine(NamedTuple):
    dtype: str  # the widest that it has
    record: dict[str, Any]  # for the `runs` of a manifest


def this_machine() -> Machine:
    versions = {
        "jaxanova": jaxanova.__version__,
        "jax": jax.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }
    record = {"versions": versions, "device": jax.local_devices()[0].device_kind, "devices": jax.local_device_count()}
    return Machine(widest_dtype().name, record)


def _chunks_at_once() -> int:
    """On a Dask worker. Its threads share its devices, and so their memory."""
    try:
        return sys.modules["distributed"].get_worker().state.nthreads
    except (KeyError, ValueError):
        return 1


def _accepted(job: Job, code: Code) -> Job:
    def refusal(difference: str, remedy: str) -> InputError:
        return InputError(f"A worker on {platform.node()} has {difference}, so its counts might differ. {remedy}")

    for package, version in code_digests.tracer_versions().items():
        if version != code["traced_with"][package]:
            raise refusal(
                f"another version of {package}", "Install the same one on every machine, and restart the workers."
            )
    if np.dtype(job.dtype).itemsize > widest_dtype().itemsize:
        raise refusal(f"no {job.dtype}", 'Set dtype = "float32" in the study.')
    with user_code.unchanged(job.run):
        edited = code["digests"] and code_digests.differences(code, code_digests.code_of(job.study, job.dtype))
    if edited:
        raise refusal(f"other code for {edited[0]}", "Give every machine the same files, and restart the workers.")
    return job._replace(memory=job.memory / _chunks_at_once())


# Every chunk brings a new copy of its job. Keeping the first keeps a user's code from being traced for each.
_JOBS = Memo[Job](4)


def run_remotely(
    job: Job, code: Code, spans: Sequence[tuple[int, int, int]], rotation: int
) -> tuple[list[Chunk], float, dict[str, Any]]:
    """`run_chunks`, unless this process would compute something else. It also says what machine this is."""
    return *wide.run_chunks(_JOBS.get(job.run, lambda: _accepted(job, code)), spans, rotation), this_machine().record
