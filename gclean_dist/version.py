"""The release, which stores record and workers must share."""

__version__ = "0.2.0"
