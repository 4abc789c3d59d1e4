"""Downloading a MovieLens release into a cache."""

import os
from pathlib import Path

from sklearn.datasets import get_data_home
from sklearn.utils import Bunch

from sk_calib._utils._checks import check_choice, require
from sk_calib.datasets._movielens import check_min_rating, check_path, load_movielens

_BASE_URL = "https://files.grouplens.org/datasets/movielens/"
_SHA256 = {
    "100k": "50d2a982c66986937beb9ffb3aa76efe955bf3d5c6b761f4e3a7cd717c6a3229",
    "1m": "a6898adb50b9ca05aa231689da44c217cb524e7ebd39d264c56e2832f2c54e20",
    "10m": "813c411ccb6122564edfe752e7f80c4dcc5aa25fa94c93622f6877a7ba252862",
    "20m": "96f243c338a8665f6bcc89c53edf6ee39162a846940de6b7c8c48aeada765ff3",
    "25m": "8b21cfb7eb1706b4ec0aac894368d90acf26ebdfb6aced3ebd4ad5bd1eb9c6aa",
    "32m": "e4a68655d7386b8f95f2f2424b2ff975dfdd15ffd59e0d864a14dca43e99d6ee",
    "latest-small": "696d65a3dfceac7c45750ad32df2c259311949efec81f0f144fdfb91ebc9e436",
}
_TIMEOUT_SECONDS = 30


def fetch_movielens(
    version: str = "latest-small",
    *,
    min_rating: float | None = None,
    data_home: str | os.PathLike[str] | None = None,
) -> Bunch:
    """Download a MovieLens release from GroupLens, unless it is cached, and load it.

    Needs the ``datasets`` extra. The zip enters the cache only once its checksum matches.
    The data comes under GroupLens's terms, which are in the README inside the zip.

    Parameters
    ----------
    version : {"latest-small", "100k", "1m", "10m", "20m", "25m", "32m"}
        In any letter case, and with or without "ml-" in front.
    min_rating : float, optional
        Keep only ratings at least this high. The table of items stays whole.
    data_home : str or path, optional
        The folder that keeps the zips. By default it is ``movielens`` inside
        :func:`sklearn.datasets.get_data_home`.

    Returns
    -------
    sklearn.utils.Bunch
        ``interactions`` and ``items``, as from :func:`load_movielens`.

    Raises
    ------
    OSError
        If the download fails or its checksum differs.

    Examples
    --------
    >>> from sk_calib.datasets import fetch_movielens
    >>> fetch_movielens("latest-small").interactions.shape  # doctest: +SKIP
    (100836, 4)
    """
    if isinstance(version, str):
        version = version.lower().removeprefix("ml-")
    version = check_choice("version", version, _SHA256)
    min_rating = check_min_rating(min_rating)
    if data_home is None:
        data_home = Path(get_data_home(), "movielens")
    archive = _download(version, check_path("data_home", data_home))
    return load_movielens(archive, min_rating=min_rating)


def _download(version: str, folder: Path) -> str:
    pooch = require("pooch", extra="datasets", purpose="fetch_movielens")
    name = f"ml-{version}.zip"
    url = _BASE_URL + name
    downloader = pooch.HTTPDownloader(progressbar=True, chunk_size=2**16, timeout=_TIMEOUT_SECONDS)

    def download(url: str, temporary: str, registry: object) -> None:
        # pooch's temporary file is for its owner alone. A new one follows the umask.
        os.remove(temporary)
        with open(temporary, "xb") as file:
            downloader(url, file, registry)

    try:
        return pooch.retrieve(
            url, f"sha256:{_SHA256[version]}", fname=name, path=folder, downloader=download
        )
    except (OSError, ValueError) as error:  # pooch reports a wrong checksum as a ValueError
        raise OSError(
            f"Could not fetch {url} into {folder}: {error}\n"
            f"Try again, or get {name} another way, such as with a browser, and load that copy: "
            f'load_movielens("path/to/{name}")'
        ) from error
