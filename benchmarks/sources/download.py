"""Downloading a file whose hash is known."""

from hashlib import sha256
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import urlopen

from benchmarks.sources.catalogue import File
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_bytes

PATIENCE = 30  # seconds without an answer
LARGEST = 2**25  # bytes, which is over ten times the largest source


def download(file: File, address: str, folder: Path) -> bytes:
    """Return the file's checked content. It is kept in `folder`, and fetched only if not there."""
    kept = folder / file.place
    if kept.is_file() and sha256(content := kept.read_bytes()).hexdigest() == file.sha256:
        return content
    content = _get(url := f"{address.rstrip('/')}/{quote(file.place)}")
    if (found := sha256(content).hexdigest()) != file.sha256:
        is_pointer = content.startswith(b"version https://git-lfs")
        raise KalikoError(
            f"{url} is {'a Git LFS pointer, and ' if is_pointer else ''}not the expected file: "
            f"its SHA-256 is {found}, not {file.sha256}. It was not kept."
        )
    write_bytes(kept, content)
    return content


def _get(url: str) -> bytes:
    if not url.startswith(("http://", "https://")):
        raise KalikoError(f"cannot download {url}: the address must start with http:// or https://")
    try:
        with urlopen(url, timeout=PATIENCE) as response:
            content = response.read(LARGEST)
            if response.length and len(content) < LARGEST:
                raise ConnectionError("the transfer broke off")
            return content
    except HTTPError as error:
        raise KalikoError(f"cannot download {url}: the server answers {error}") from error
    except (OSError, HTTPException, ValueError) as error:
        raise KalikoError(
            f"cannot download {url}: {getattr(error, 'reason', error)}. "
            "Check the network and run this again; finished downloads are kept."
        ) from error
