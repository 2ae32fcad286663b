"""The files that come with the sites: which layer of each to read, and with which options."""

import os
from collections.abc import Callable
from typing import TypeVar

from uavsense_env.errors import InputError
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES
from uavsense_env.geo.map_files import Feature, read_map_file
from uavsense_env.sites.site_files import Options

Content = TypeVar("Content")

_FIELDS = {"--crs": "crs", "--encoding": "encoding", "--decimal": "decimal", "--column": "chosen"}


def split_layer(given: PathLike) -> tuple[PathLike, str | None]:
    """Take `town.gpkg:roofs` for a file and one of its layers, unless a file has that whole name."""
    path, _, layer = str(given).rpartition(":")
    names_layer = os.path.isfile(path) and not os.path.exists(str(given))  # noqa: PTH110, PTH113
    return (path, layer) if names_layer else (given, None)


def read_beside_sites(
    read: Callable[[PathLike, Options], Content], given: PathLike, of_sites: Options
) -> Content:
    """Read another file of the place. An option of the sites applies to it only if a refusal asks for that option."""
    path, layer = split_layer(given)
    options = Options(of_sites.base, {}, None, None, layer, None)
    unused = [flag for flag, field in _FIELDS.items() if getattr(of_sites, field)]
    while True:
        try:
            return read(path, options)
        except InputError as error:
            if not (flag := next((flag for flag in unused if flag in str(error)), None)):
                raise InputError(str(error).replace("pass --layer NAME", f"write {path}:NAME")) from None
        NOTES.warning("%s: it cannot be read as it is, so %s applies to it too", path, flag)
        unused.remove(flag)
        options = options._replace(**{_FIELDS[flag]: getattr(of_sites, _FIELDS[flag])})


def features_beside_sites(given: PathLike, of_sites: Options, whole: bool) -> list[Feature]:
    """Read a map file in that way. `whole` is as for `read_map_file`."""

    def read(path: PathLike, its: Options) -> list[Feature]:
        return read_map_file(path, layer=its.layer, crs=its.crs, encoding=its.encoding, whole=whole)

    return read_beside_sites(read, given, of_sites)
