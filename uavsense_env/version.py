"""The release number of all four packages."""

__version__ = "0.2.0"
