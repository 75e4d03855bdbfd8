"""Policy averaging for newsvendor decisions."""

from paastats._version import __version__

__all__ = ["__version__"]
