"""Whether the results in a folder are those of the study that is about to run."""

import json
import math
from collections.abc import Iterator

from jaxanova.errors import InputError
from jaxanova.simulation import code_digests, fingerprint
from jaxanova.simulation.chunks import Job, run_chunk
from jaxanova.simulation.measures import Chunk
from jaxanova.simulation.storage import Folder, Manifest

# Where digests cannot be compared, the chunks that start below this are computed again, in some of the conditions.
_RECOMPUTED, _ALWAYS_RECOMPUTED_CONDITIONS = 2048, 8


def _refusal(folder: Folder, reason: str) -> InputError:
    return InputError(f"{str(folder.path)!r} holds a different study: {reason}. Name another folder.")


def _changed_fields(stored: Manifest, new: Manifest, with_objects: bool) -> list[str]:
    def fields(manifest: Manifest) -> fingerprint.Fields:
        named = fingerprint.identity(manifest["study"]) | {"dtype": manifest["dtype"]}
        return named if with_objects else fingerprint.without_objects(named)

    def differs(name: str) -> bool:
        return json.dumps(stored[name], sort_keys=True) != json.dumps(new[name], sort_keys=True)

    was, now = fields(stored), fields(new)
    changed = sorted(name for name in was.keys() | now.keys() if was.get(name) != now.get(name))
    return changed or [field for name, field in (("conditions", "design"), ("rows", "methods")) if differs(name)][:1]


def _spot_checks(folder: Folder, stored: Manifest) -> Iterator[Chunk]:
    """The first chunks of the first conditions, and of each that brings new sizes or a new population."""
    seen: set[str] = set()
    for number, condition in enumerate(stored["conditions"]):
        traits = {str(condition["columns"][name]) for name in ("sizes", "distribution")}
        if number < _ALWAYS_RECOMPUTED_CONDITIONS or traits - seen:
            chunks = (folder.read(stored["fingerprint"], number, *span) for span in folder.ranges(number))
            count = 0
            for chunk in filter(None, chunks):
                seen, count = seen | traits, count + chunk.stop - chunk.start
                yield chunk
                if count >= _RECOMPUTED:
                    break


def _agree(stored: Chunk, again: Chunk) -> bool:
    def close(x: float, y: float) -> bool:
        both_counts = isinstance(x, int) and isinstance(y, int)
        return x == y if both_counts else math.isclose(x, y, rel_tol=1e-4, abs_tol=1e-9) or math.isnan(x - y)

    pairs = zip(stored.tallies, again.tallies, strict=True)
    return all(was.keys() == now.keys() and all(close(was[name], now[name]) for name in was) for was, now in pairs)


def check_resumable(folder: Folder, stored: Manifest, new: Manifest, job: Job) -> list[str]:
    """Refuse another study's folder. Returns warnings about what could not be checked in full."""
    was, now = stored.get("code"), new.get("code")
    comparable = bool(was and now and was["traced_with"] == now["traced_with"])
    if changed := _changed_fields(stored, new, with_objects=comparable):
        raise _refusal(folder, f"it differs in {', '.join(changed)}")
    if was and now and comparable:
        if edited := code_digests.differences(was, now):
            field = "methods" if edited[0].startswith("the method") else "design"
            random = " If that code is random, seed it from its key." * (edited[0] in now["untraceable"])
            raise InputError(f"{_refusal(folder, f'it differs in {field}, since {edited[0]} changed')}{random}")
        return [
            f"JAX cannot trace {name}, so it was checked only by its results on the first replications of each "
            "condition. If you have edited it since the stored ones ran, use a new folder."
            for name in now["untraceable"]
        ]
    if not (now and now["digests"]) and not _changed_fields(stored, new, with_objects=True):
        return []
    checked = 0
    for chunk in _spot_checks(folder, stored):
        if not _agree(chunk, run_chunk(job, *chunk[:3])[0]):
            raise _refusal(folder, "its methods or distributions no longer give the stored counts")
        checked += chunk.stop - chunk.start
    return [
        "The folder was written with another version of jaxanova or JAX, so your Python objects were checked by "
        f"computing {checked:,} stored replications again. They agree."
    ] * bool(checked)
