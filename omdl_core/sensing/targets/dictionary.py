"""Aim at measured atoms that keep the lengths and angles of the atoms themselves.

This keeps the directions that the most atoms share. One that a single atom covers, as the DCT
covers the constant, is the first to go, however much of the data lies along it.
"""

from omdl_core.sensing.targets.scheme import Scheme
from omdl_core.tensor import Floats


def dictionary_gram(Theta: Floats, Psi: Floats, clip: float) -> Floats:
    return Psi.T @ Psi


DICTIONARY = Scheme("the atoms' own angles, once measured", gram=dictionary_gram)
