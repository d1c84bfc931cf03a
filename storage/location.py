"""Where a store is: a folder, or any URL that fsspec knows."""

import os
import posixpath
from pathlib import Path

import fsspec
from fsspec.implementations.local import LocalFileSystem

from optsweep.storage.format import StoreError


class Location:
    def __init__(self, store: str | os.PathLike[str]) -> None:
        self.name = os.fspath(store).rstrip("/") or os.fspath(store)
        if not self.name:
            raise StoreError("the store's name is empty")
        self.fs, self.path = LocalFileSystem(), Path(self.name).expanduser().absolute().as_posix()
        if "://" in self.name:
            try:
                # Listings must be fresh: another process may be writing.
                self.fs, self.path = fsspec.url_to_fs(self.name, use_listings_cache=False)
            except (ImportError, ValueError) as error:
                advice = "; install optsweep with the extra s3" if self.name.startswith("s3://") else ""
                raise StoreError(f"cannot use {self.name}: {error}{advice}") from error
        self.is_local = isinstance(self.fs, LocalFileSystem)

    def __str__(self) -> str:
        return self.name

    @property
    def address(self) -> str:
        """What Zarr and xarray are given."""
        return self.path if self.is_local else self.name

    def inside(self, *parts: str) -> str:
        return posixpath.join(self.path, *parts)

    def beside(self, suffix: str) -> "Location":
        """A file named after the store. Nothing else may be kept inside one: xarray would warn of it."""
        name = self.path if posixpath.basename(self.name) in (".", "..") else self.name
        return Location(name.removesuffix(".zarr") + suffix)

    def write(self, content: bytes) -> None:
        self.fs.pipe_file(self.path, content)
