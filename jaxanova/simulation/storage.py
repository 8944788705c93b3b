"""The results folder, format 1: JSON that is written atomically and checked when read. See docs/storage.md."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxanova.errors import InputError
from jaxanova.simulation import locking
from jaxanova.simulation.fingerprint import digest
from jaxanova.simulation.measures import Chunk

Manifest = dict[str, Any]

FORMAT = 1
MANIFEST = "study.json"
_PARTIAL = ".partial"
# What file browsers, editors and Git leave in a folder that their user takes for empty.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", ".ipynb_checkpoints", ".gitkeep", ".directory")
_NONE = type(None)
_ROW = {"method": str, "verb": str, "block": int, "resamples": (int, _NONE)}
_SCHEMA = {
    "fingerprint": str,
    "study": dict,
    "replications": int,
    "target_mcse": (int, float, _NONE),
    "dtype": str,
    "runs": [dict],
    "conditions": [{"columns": {"sizes": [int], "scales": list, "shifts": list, "distribution": str}, "rows": int}],
    "rows": [[_ROW]],
}


def _check(value: Any, schema: Any, name: str) -> None:
    if not isinstance(value, type(schema) if isinstance(schema, (dict, list)) else schema):
        raise ValueError(f"{name} is {value!r:.40}")
    for key, inner in schema.items() if isinstance(schema, dict) else ():
        if key not in value:
            raise ValueError(f"{name} lacks {key!r}")
        _check(value[key], inner, repr(key))
    for item in value if isinstance(schema, list) else ():
        _check(item, schema[0], f"an entry of {name}")


def _check_manifest(manifest: Manifest) -> None:
    _check(manifest, _SCHEMA, "it")
    if "code" in manifest:
        _check(manifest["code"], {"traced_with": dict, "digests": dict, "untraceable": [str]}, "'code'")
    for row in (row for rows in manifest["rows"] for row in rows if row["verb"] != "describe"):
        _check(row, {"effect": str, "alpha": float, "measure": str}, "an entry of 'rows'")
    for name in {"between", "within"} & manifest["study"].keys():
        _check(dict(manifest["study"][name]), dict, repr(name))
    places = [condition["rows"] for condition in manifest["conditions"]]
    if not places or not all(0 <= place < len(manifest["rows"]) for place in places) or manifest["replications"] < 1:
        raise ValueError("its conditions, rows and replications do not fit together")


def _write(path: Path, text: str) -> None:
    partial = path.with_name(path.name + _PARTIAL)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Finished chunks are kept: "
            "free some space or fix the permissions, then run the same study again."
        ) from error


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def manifest(self) -> Manifest:
        try:
            manifest = json.loads((self.path / MANIFEST).read_text(encoding="utf-8"))
            _check(manifest, {"format": int}, "it")
            if manifest["format"] <= FORMAT:
                _check_manifest(manifest)
                return manifest
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"{str(self.path)!r} holds no results: it has no {MANIFEST}. Give the folder that `out` named."
            ) from None
        except (OSError, ValueError, TypeError, RecursionError) as error:
            raise InputError(
                f"{str(self.path / MANIFEST)!r} cannot be read ({error}). "
                "Restore it from a copy, or use another folder."
            ) from error
        raise InputError(
            f"{str(self.path)!r} is in format {manifest['format']}, but this jaxanova reads up to {FORMAT}. "
            "Upgrade jaxanova."
        )

    def _stored(self) -> Manifest | None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{str(self.path)!r} is a file. Name a folder for the results.")
        if (self.path / MANIFEST).exists():
            return self.manifest()
        ignored = (locking.LOCK, locking.LEASE, MANIFEST + _PARTIAL, *_LITTER)
        if any(item.name not in ignored and not item.name.startswith("._") for item in self.path.glob("*")):
            raise InputError(f"{str(self.path)!r} holds other files and no study. Name an empty or new folder.")
        return None

    @contextlib.contextmanager
    def claim(self) -> Iterator[Manifest | None]:
        """Hold the folder for one run, and give the manifest that is there already."""
        with contextlib.ExitStack() as stack:
            try:
                self._stored()
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locking.held(self.path))
            except OSError as error:
                raise InputError(f"Cannot use {str(self.path)!r} for results: {error.strerror}.") from error
            yield self._stored()

    def begin(self, new: Manifest, stored: Manifest | None) -> Manifest:
        """Write the manifest of this run, which continues the `stored` one."""
        if stored:
            shorter = stored["replications"] > new["replications"]
            if shorter and (done := self._furthest(len(new["conditions"]))) > new["replications"]:
                raise InputError(
                    f"{str(self.path)!r} already holds {done:,} replications. "
                    "Ask for at least that many, or name another folder."
                )
            runs = stored["runs"] + [run for run in new["runs"] if run not in stored["runs"]]
            # The stored chunks are signed with the fingerprint, however this release would describe the study.
            new = new | {"runs": runs, "fingerprint": stored["fingerprint"]}
        _write(self.path / MANIFEST, json.dumps(new, indent=1))
        return new

    def _furthest(self, conditions: int) -> int:
        return max((stop for number in range(conditions) for _, stop in self.ranges(number)), default=0)

    def _file(self, condition: int, start: int, stop: int) -> Path:
        return self.path / "chunks" / str(condition) / f"{start}-{stop}.json"

    def ranges(self, condition: int) -> list[tuple[int, int]]:
        names = (file.stem.partition("-") for file in (self.path / "chunks" / str(condition)).glob("*.json"))
        return sorted((int(start), int(stop)) for start, _, stop in names if start.isdecimal() and stop.isdecimal())

    def read(self, fingerprint: str, condition: int, start: int, stop: int) -> Chunk | None:
        """None if the file is damaged, or belongs to another study or place."""
        try:
            content = json.loads(self._file(condition, start, stop).read_text(encoding="utf-8"))
            intact = content["sha256"] == digest([fingerprint, condition, start, stop, content["tallies"]])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return Chunk(condition, start, stop, content["tallies"]) if intact else None

    def write(self, fingerprint: str, chunk: Chunk) -> None:
        content = {"format": FORMAT, **chunk._asdict(), "sha256": digest([fingerprint, *chunk])}
        _write(self._file(*chunk[:3]), json.dumps(content))

    def write_summary(self, text: str) -> None:
        _write(self.path / "summary.csv", text)
