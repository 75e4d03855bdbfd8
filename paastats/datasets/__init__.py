"""Real demand data. Nothing here uses the network."""

from paastats.datasets._nhs import load_nhs_beds
from paastats.datasets._yaz import load_yaz

__all__ = ["load_nhs_beds", "load_yaz"]
