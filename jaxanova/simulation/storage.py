"""The results folder, format 1: JSON that is written atomically and checked when read. See docs/storage.md."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from jaxanova.errors import InputError
from jaxanova.simulation.fingerprint import digest, identity
from jaxanova.simulation.kernels import Chunk

FORMAT = 1
MANIFEST = "study.json"
_LOCK = ".lock"
_PARTIAL = ".partial"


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

    def manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads((self.path / MANIFEST).read_text(encoding="utf-8"))
            version, _ = int(manifest["format"]), manifest["study"]
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"{str(self.path)!r} holds no results: it has no {MANIFEST}. Give the folder that `out` named."
            ) from None
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{str(self.path / MANIFEST)!r} cannot be read ({error}). "
                "Restore it from a copy, or use another folder."
            ) from error
        if version > FORMAT:
            raise InputError(
                f"{str(self.path)!r} is in format {version}, but this jaxanova reads up to {FORMAT}. Upgrade jaxanova."
            )
        return manifest

    def _stored_for(self, new: dict[str, Any]) -> dict[str, Any] | None:
        """The manifest already here, if it is this study's; anything else is refused."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{str(self.path)!r} is a file. Name a folder for the results.")
        if not (self.path / MANIFEST).exists():
            if self.path.exists() and any(
                item.name not in (_LOCK, MANIFEST + _PARTIAL) for item in self.path.iterdir()
            ):
                raise InputError(f"{str(self.path)!r} holds other files and no study. Name an empty or new folder.")
            return None
        stored = self.manifest()
        was, now = (identity(manifest["study"]) | {"dtype": manifest["dtype"]} for manifest in (stored, new))
        if changed := sorted(name for name in was.keys() | now.keys() if was.get(name) != now.get(name)):
            raise InputError(
                f"{str(self.path)!r} holds a different study: it differs in {', '.join(changed)}. Name another folder."
            )
        return stored

    @contextlib.contextmanager
    def claim(self, new: dict[str, Any]) -> Iterator[None]:
        """Hold the folder for one run. The system drops the lock if the process dies."""
        lock = filelock.FileLock(self.path / _LOCK, timeout=0)
        try:
            self._stored_for(new)
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"{str(self.path)!r} is in use by another run. Wait for it, or name another folder."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot use {str(self.path)!r} for results: {error.strerror}.") from error
        try:
            stored = self._stored_for(new) or {"runs": [], "replications": 0}
            if (
                stored["replications"] > new["replications"]
                and (done := self._furthest(len(new["conditions"]))) > new["replications"]
            ):
                raise InputError(
                    f"{str(self.path)!r} already holds {done:,} replications. "
                    "Ask for at least that many, or name another folder."
                )
            runs = stored["runs"] + [run for run in new["runs"] if run not in stored["runs"]]
            _write(self.path / MANIFEST, json.dumps(new | {"runs": runs}, indent=1))
            yield
        finally:
            lock.release()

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
