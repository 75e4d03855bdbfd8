"""An encoder from one flat list of arguments, which keeps the tests of formulas short."""

from paastats._formula.design.encoder import Encoder
from paastats._formula.design.scheme import EncoderOptions
from paastats._storage.legacy.version_1.dialect import VERSION_1
from paastats._storage.legacy.version_1.files import learn_encoder


def make_encoder(formulas, data, legacy=False, **arguments):
    """With `legacy`, as for a file of format version 1."""
    if legacy:
        return learn_encoder(formulas, data, EncoderOptions(dialect=VERSION_1, **arguments), {})
    about_the_data = {"names", "series", "freq", "horizons"}
    given = {name: arguments.pop(name) for name in about_the_data & arguments.keys()}
    return Encoder.learn(formulas, data, EncoderOptions(**arguments), **given)
