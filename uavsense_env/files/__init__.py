"""Reading files as people save them, and writing files so that a failure leaves the earlier one whole."""

from uavsense_env.files.decoding import PathLike
from uavsense_env.files.reading import check_json_size, read_json, read_text, read_toml
from uavsense_env.files.writing import check_output, replacing, write_file

__all__ = [
    "PathLike",
    "check_json_size",
    "check_output",
    "read_json",
    "read_text",
    "read_toml",
    "replacing",
    "write_file",
]
