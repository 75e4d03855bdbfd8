"""An encoder from one flat list of arguments, which keeps the tests of formulas short."""

from paastats._design.encoder import Encoder
from paastats._design.scheme import EncoderOptions


def make_encoder(formulas, data, **arguments):
    about_the_data = {"names", "series", "freq", "horizons"}
    given = {name: arguments.pop(name) for name in about_the_data & arguments.keys()}
    return Encoder.learn(formulas, data, EncoderOptions(**arguments), **given)
