"""Real demand data. Nothing here uses the network."""

from paastats.datasets._yaz import load_yaz

__all__ = ["load_yaz"]
