"""Recovery: exact where it can be, sound where it cannot, and as good as the manual says."""

from functools import reduce

import numpy as np
import pytest

from omdl_core import OMDL, SensingDesign, SyntheticStream, nrmse
from omdl_core.data.indian_pines import indian_pines
from omdl_core.data.patches import PatchStream
from omdl_core.sensing.decoders import DECODERS
from omdl_core.sensing.targets import TARGETS
from omdl_core.tensor import scatter


def planted(shape, n_atoms, sparsity, snr=np.inf, seed=0):
    stream = SyntheticStream(shape, n_atoms, sparsity, snr, random_state=seed)
    return stream.dictionaries(), stream.take(0, 40).samples, stream.held_out(12).samples


def error(design, X, *arguments, **keywords):
    return nrmse(X, design.recover(design.measure(X), *arguments, **keywords))


@pytest.fixture(scope="module")
def pines():
    stream = PatchStream(indian_pines(), 24)
    training = stream.take(0, 200).samples
    return OMDL(40, 15).fit(training).dictionaries_, training, stream.held_out(8).samples


@pytest.mark.parametrize("informed", [False, True])
@pytest.mark.parametrize(
    ("shape", "n_atoms", "sparsity", "counts"),
    [
        ((12, 14), 18, 2, 8),
        ((8, 8, 40), (12, 12, 16), 3, (6, 6, 10)),
        ((6, 6, 6, 6), 8, 2, 4),
        ((10, 10, 10), 14, 5, 7),
    ],
)
def test_sparse_samples_come_back_exactly(shape, n_atoms, sparsity, counts, informed):
    Psis, training, X = planted(shape, n_atoms, sparsity)
    design = SensingDesign(counts, random_state=0)
    design.update(Psis, training if informed else None, n_steps=50)
    assert error(design, X, Psis, sparsity) < 1e-6


def test_a_level_sample_that_is_sparse_comes_back_exactly():
    Psis, _, X = planted((12, 12), 16, 2)
    Psis = [np.hstack([Psi, np.ones((12, 1))]) for Psi in Psis]
    design = SensingDesign(9, random_state=0).update(Psis, n_steps=50)
    assert error(design, X + 5, Psis, 3) < 1e-6


@pytest.mark.parametrize("search", ["depth-first", "breadth-first"])
def test_mmp_recovers_very_sparse_samples(search):
    Psis, _, X = planted((24, 24, 24), 26, 2)
    design = SensingDesign(20, random_state=0).update(Psis, n_steps=50)
    assert error(design, np.concatenate([X, -X]), Psis, 2, "mmp", search=search) < 1e-6


@pytest.mark.parametrize("snr", [np.inf, 10])
def test_the_linear_decoder_is_the_explicit_wiener_filter(snr):
    Psis, training, X = planted((4, 5, 3), 6, 2, snr=20)
    design = SensingDesign((3, 3, 2), "random", random_state=0).update(Psis, training)
    Phi, Y = reduce(np.kron, design.projections_), design.measure(X)
    C = reduce(np.kron, [scatter(training, mode) for mode in range(3)])
    seen = Phi @ C @ Phi.T
    seen += 10 ** (-snr / 10) * seen.diagonal().mean() * np.eye(len(seen))
    expected = Y.reshape(len(Y), -1) @ np.linalg.solve(seen, Phi @ C)
    found = design.recover(Y, Psis, 2, "linear", snr=snr)
    np.testing.assert_allclose(found, expected.reshape(X.shape), atol=1e-8)


@pytest.mark.parametrize("decoder", DECODERS)
class TestEveryDecoder:
    @pytest.mark.parametrize("target", TARGETS)
    @pytest.mark.parametrize("counts", [1, (2, 1, 6), (5, 4, 9)])
    def test_degenerate_input_stays_finite(self, decoder, target, counts):
        Psis, _, X = planted((5, 4, 9), (6, 6, 4), 2)
        Psis = [np.hstack([Psi[:, :3], Psi[:, :1], 0 * Psi[:, :1]]) for Psi in Psis]
        X[0], X[1] = 0.0, 1.0
        design = SensingDesign(counts, target, random_state=0).update(Psis, X[:2], n_steps=10)
        with np.errstate(all="raise", under="ignore"):
            found = design.recover(design.measure(X), Psis, 4, decoder)
        assert np.isfinite(found).all()
        assert not found[0].any()

    @pytest.mark.parametrize("scale", [1e-12, 1e12])
    def test_neither_scale_nor_company_matters(self, decoder, scale):
        Psis, training, X = planted((8, 8, 8), 12, 3, snr=20)
        design = SensingDesign((4, 6, 6), random_state=0).update(Psis, training, n_steps=20)
        Y = design.measure(X)
        alone = design.recover(scale * Y[:1], Psis, 3, decoder) / scale
        np.testing.assert_allclose(alone, design.recover(Y, Psis, 3, decoder)[:1], atol=1e-6)

    def test_no_measurements(self, decoder):
        Psis, training, X = planted((5, 6), 8, 3)
        design = SensingDesign(4).update(Psis, training)
        assert design.recover(design.measure(X[:0]), Psis, 3, decoder).shape == (0, 5, 6)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_schemes_on_synthetic_data(seed):
    Psis, _, X = planted((16, 16, 16), 40, 6, snr=20, seed=seed)
    etf, random, dictionary = (
        error(SensingDesign(10, target, random_state=seed).update(Psis, n_steps=300), X, Psis, 6)
        for target in ("etf", "random", "dictionary")
    )
    assert dictionary <= 0.11
    assert dictionary < etf < min(random, 0.19)


@pytest.mark.parametrize("informed", [False, True])
@pytest.mark.parametrize("sparsity", [8, 15, 16, 22])
def test_a_scene_is_recovered_as_sparsity_passes_the_measurements(pines, sparsity, informed):
    Psis, training, X = pines
    design = SensingDesign(16, random_state=0)
    design.update(Psis, training if informed else None, n_steps=300)
    assert error(design, X, Psis, sparsity) < 0.08


def test_on_a_scene_sparse_is_level_with_linear_and_energy_leads(pines):
    # Eight patches are too few for these ratios, which then wander by 0.03.
    (Psis, training, _), X = pines, PatchStream(indian_pines(), 24).held_out(64).samples
    etf = SensingDesign(16, random_state=0).update(Psis, training, n_steps=300)
    energy = etf.restarted(target="energy").update(Psis)
    for design in (etf, energy):
        assert error(design, X, Psis, 15) < 1.1 * error(design, X, Psis, 15, "linear")
    assert error(energy, X, Psis, 15, "linear") < 0.7 * error(etf, X, Psis, 15, "linear")


def test_noise_does_not_blow_up_an_ill_conditioned_design():
    Psis, training, X = planted((16, 16, 16), 40, 6, snr=20)
    design = SensingDesign(16, "random", random_state=0).update(Psis, training)
    assert nrmse(X, design.recover(design.measure(X, 20, 0), Psis, 6)) < 0.2


@pytest.mark.parametrize("decoder", ["sparse", "linear"])
def test_knowing_the_noise_level_helps_on_a_scene(pines, decoder):
    Psis, training, X = pines
    design = SensingDesign(16, random_state=0).update(Psis, training, n_steps=300)
    Y = design.measure(X, 20, 0)
    told, untold = (nrmse(X, design.recover(Y, Psis, 15, decoder, snr=s)) for s in (20, np.inf))
    assert told < untold < 0.2
    assert told < 0.08
