"""The baseline: keep the Gaussian Φₙ that every scheme starts from."""

from omdl_core.sensing.targets.scheme import Scheme

RANDOM = Scheme("nothing: they stay as they were drawn")
