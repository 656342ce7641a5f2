"""Writing into a folder of results without ever leaving it half done."""

import json
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pyogrio.errors import DataLayerError, DataSourceError

from urbanevac.errors import OutputError

SUMMARY = "summary.json"
PAGE = "index.html"


def check_results_folder(folder: Path) -> None:
    """Fail now, not after a long run, if results could not go there."""
    if (folder / "scenario.toml").exists() and "scenario.toml" not in _earlier_files(folder):
        raise OutputError(
            folder, "its scenario.toml would be overwritten", "Choose another folder with --out."
        )
    with _plain_errors(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()


@contextmanager
def writing_results(folder: Path, summary: Mapping[str, Any]) -> Iterator[Path]:
    """Give a folder to write into; its files and the summary replace the earlier results."""
    check_results_folder(folder)
    earlier = _earlier_files(folder)
    with staged(folder) as draft:
        yield draft
        files = sorted(path.name for path in draft.iterdir())
        (draft / SUMMARY).write_text(as_json({**summary, "files": files}), encoding="utf-8")
    # What an earlier run wrote and this one did not would pass for part of the new result.
    for name in earlier - {*files, SUMMARY}:
        with suppress(OSError):
            (folder / name).unlink()


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Give a scratch folder whose files move into `folder` once all are complete."""
    with _plain_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
        try:
            yield draft
            with _uninterrupted():
                for path in sorted(draft.iterdir(), key=lambda path: path.name == SUMMARY):
                    path.replace(folder / path.name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def as_json(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _earlier_files(folder: Path) -> set[str]:
    try:
        names = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))["files"]
        return {name for name in names if Path(name).name == name}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


@contextmanager
def _plain_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, DataSourceError, DataLayerError) as error:
        raise OutputError(
            folder,
            f"it cannot be written to ({getattr(error, 'strerror', None) or error})",
            "Free some space, close programs that have its files open, or choose another --out.",
        ) from None


@contextmanager
def _uninterrupted() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {
        sign: signal.signal(sign, signal.SIG_IGN) for sign in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for sign, handler in handlers.items():
            signal.signal(sign, handler)
