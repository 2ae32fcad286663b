"""The release number of all four packages."""

__version__ = "0.1.0"
