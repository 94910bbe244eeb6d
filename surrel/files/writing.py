"""Files that are replaced whole or not at all, whatever happens to the disk or the process."""

import contextlib
import errno
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from surrel.system import sync, sync_folder


def replace_files(contents: Mapping[Path, bytes], ending: str = "") -> None:
    """Write all the files beside their places, read them back, and only then rename them.

    A draft's name has the `ending`; by default one that no other process uses.
    """
    # A link stays a link, and the file that it names is replaced.
    drafts = {
        path: Path(f"{os.path.realpath(path)}{ending or f'.{os.getpid()}.new'}")
        for path in contents
    }
    try:
        for path, content in contents.items():
            with drafts[path].open("wb") as file:
                file.write(content)
                sync(file)
            if drafts[path].read_bytes() != content:
                raise OSError(errno.EIO, f"{path.name} reads back other than it was written")
            with contextlib.suppress(OSError):  # it is new, or its file system has no permissions
                shutil.copymode(path, drafts[path])
        for path, draft in drafts.items():
            draft.replace(os.path.realpath(path))
        for folder in {draft.parent for draft in drafts.values()}:
            sync_folder(folder)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
