"""The released facts, one file for each surface. They follow only changes that break nothing."""

from tests.released import store
from tests.released.interface.facts import breaks
from tests.released.interface.surfaces import SURFACES

FOLDER = store.DATA / "interface"


class BrokenPromiseError(Exception):
    pass


def released(name, folder=FOLDER):
    return set((folder / f"{name}.txt").read_text("utf-8").splitlines())


def require_compatible(name, before, now):
    if found := breaks(before, now):
        heading = f"This change breaks users of {name}.txt; see docs/developing/compatibility.md."
        raise BrokenPromiseError("\n  ".join([heading, *found]))


def add_missing(folder=FOLDER, surfaces=SURFACES):
    folder.mkdir(parents=True, exist_ok=True)
    for name, surface in surfaces.items():
        path, now = folder / f"{name}.txt", set(surface())
        before = released(name, folder) if path.exists() else set()
        require_compatible(name, before, now)
        if now != before:
            path.write_text("".join(f"{line}\n" for line in sorted(now)), "utf-8")
            yield f"{len(now - before)} lines to {path.name}"
