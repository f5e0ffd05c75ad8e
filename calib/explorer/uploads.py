"""Files dropped on the page. A request names one only by the key that it was given."""

import secrets
import shutil
from collections.abc import AsyncIterator
from pathlib import Path

from calib.errors import InputError
from calib.files import safe_file_name

LIMIT_MB = 100
TOO_LARGE = (
    f"The file is over the page's limit of {LIMIT_MB} MB. Compress it, cut it down to the place "
    "that you need, or give it to `calib run` in a terminal."
)


async def receive(folder: Path, name: str, chunks: AsyncIterator[bytes]) -> Path:
    """Save the file in a folder of its own, whose name is its key."""
    *stem, ending = name.replace("\\", "/").rpartition("/")[2].rsplit(".", 2)
    parts = [safe_file_name(part) for part in (*stem, ending) if part] or ["series"]
    parts[1:] = [part[:12] for part in parts[1:]]
    if parts[-1].lower() == "toml":
        # It would be read as a study, which may name any other file or address.
        raise InputError("A study file cannot be uploaded. Drop in the file of counts itself.")
    path = folder / f"upload-{secrets.token_hex(8)}" / ".".join(parts)
    path.parent.mkdir()
    try:
        with path.open("wb") as file:
            async for chunk in chunks:
                if file.tell() + len(chunk) > LIMIT_MB * 10**6:
                    raise InputError(TOO_LARGE)
                file.write(chunk)
    except BaseException:
        shutil.rmtree(path.parent)
        raise
    return path
