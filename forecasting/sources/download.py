"""METR-LA's speeds and graph, fetched from Zenodo's record 5724362."""

from pathlib import Path
from typing import NamedTuple

from forecasting.readings.files import read_readings
from lineshift.errors import InputError, require
from lineshift.files.storage import publish

RECORD = "https://zenodo.org/records/5724362/files"


class Published(NamedTuple):
    """A file of the record, with the checksum that the record gives for it."""

    name: str
    md5: str

    @property
    def url(self) -> str:
        """Where the record serves it."""
        return f"{RECORD}/{self.name}?download=1"


SPEEDS = Published("METR-LA.csv", "7c463fcbd28ecc6c9cd93e1ca120aaaa")
GRAPH = Published("adj_mx_METR-LA.pkl", "55996dfce3e39cc981e6e42e3f427da8")


def fetch_published(file: Published, folder: Path) -> None:
    """Fetch the file into the folder, and keep it only if its MD5 is the published one."""
    import pooch

    with publish(folder) as scratch:
        md5 = pooch.file_hash(_retrieve(file.url, scratch / file.name), "md5")
        require(
            md5 == file.md5,
            f"{file.url}: its MD5 is {md5} and should be {file.md5}, so it was cut short or has "
            f"changed; it was not kept. Try again, or put a copy in {folder}",
        )


def fetch_copy(url: str, folder: Path, expected: tuple[int, int]) -> None:
    """Fetch the speeds from another place, and keep them only with the `expected` shape."""
    with publish(folder) as scratch:
        shape = read_readings(_retrieve(url, scratch / SPEEDS.name)).values.shape
        require(
            shape == expected,
            f"{url}: it has {shape} steps and sensors where METR-LA has {expected}; "
            "it was not kept",
        )


def _retrieve(url: str, target: Path) -> str:
    import pooch

    pooch.get_logger().setLevel("WARNING")
    try:
        return pooch.retrieve(url, None, fname=target.name, path=target.parent, progressbar=True)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot download {url}: {error}") from error
