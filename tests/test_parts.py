"""A user's own coders, schemes and decoders."""

import io
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner

from omdl_app.cli import main
from omdl_core import (
    OMDL,
    TMOD,
    Run,
    SensingDesign,
    Settings,
    SyntheticStream,
    atom_angles,
    load_model,
    parts,
    register,
    sparse_code,
)
from omdl_core.coding import CODERS
from omdl_core.experiments import plugins

RNG = np.random.default_rng(0)
X, PSIS = RNG.standard_normal((3, 4, 5)), [RNG.standard_normal((4, 6)), RNG.standard_normal((5, 7))]
PLUGIN = """
from omdl_core import register
from beside import first
register("coder", "mine", lambda X, Psis, S: first(S))
"""


def first_atoms(sample, dictionaries, sparsity):
    return [range(S) for S in sparsity]


def borrowed(sample, dictionaries, sparsity):
    return [each[0] for each in sparse_code(sample[None], dictionaries, sparsity).supports]


class TestACoder:
    @pytest.mark.parametrize("chosen", [([5, 1], [0, 6]), ([3], {2, 4}), (np.int64(2), [1])])
    def test_gets_the_least_squares_core(self, chosen):
        register("coder", "mine", lambda *_: chosen)
        rebuilt = sparse_code(X, PSIS, 2, "mine").reconstruct(PSIS)
        columns = [sorted(each) if isinstance(each, set) else np.ravel(each) for each in chosen]
        atoms = np.kron(PSIS[0][:, columns[0]], PSIS[1][:, columns[1]])
        expected = atoms @ np.linalg.lstsq(atoms, X.reshape(3, -1).T)[0]
        np.testing.assert_allclose(rebuilt.reshape(3, -1), expected.T, atol=1e-12)

    def test_gets_renewal_and_so_learns_as_a_built_in_one(self):
        register("coder", "mine", borrowed)
        stream = SyntheticStream((8, 8, 8), n_atoms=16, sparsity=3, random_state=0)
        model = OMDL(16, 3, coder="mine").fit(stream.take(0, 600).samples)
        assert model.n_renewals_ > 0
        assert np.mean(atom_angles(model.dictionaries_, stream.dictionaries())) < 2

    def test_that_is_registered_again_scores_its_references_again(self):
        runs = []
        for first in (0, 2):
            register("coder", "mine", lambda X, Psis, S, first=first: [[first, first + 1]] * 3)
            runs.append(Run(Settings(source="synthetic", coder="mine", sensing=False)))
        assert runs[0].score()["nrmse_true"] != runs[1].score()["nrmse_true"]

    def test_may_work_in_place_and_never_sees_a_zero_sample(self):
        def spoiling(sample, dictionaries, sparsity):
            assert sample.any()
            sample[:] = dictionaries[0][:] = np.nan
            return first_atoms(sample, dictionaries, sparsity)

        register("coder", "spoiling", spoiling)
        register("coder", "plain", first_atoms)
        samples = np.concatenate([X, 0 * X])
        spoiled, plain = (TMOD(5, 2, coder=name).fit(samples) for name in ("spoiling", "plain"))
        np.testing.assert_array_equal(spoiled.dictionaries_[0], plain.dictionaries_[0])

    @pytest.mark.parametrize(
        ("result", "message"),
        [
            (None, "each of 2 modes, not None"),
            ([[0, 1]], "each of 2 modes"),
            ([[0, 1], [0.0, 1.0]], "mode 2: indices must be a list of integers"),
            ([[True, False], [0]], "mode 1: indices must be"),
            ([[0, 6], [0]], "from 0 to 5"),
            ([[-1], [0]], "from 0 to 5"),
            ([[1, 1], [0]], "twice"),
            ([[0, 1, 2], [0]], "3 atoms, and the sparsity is 2"),
            ((1 // 0 for _ in "a"), "ZeroDivisionError"),
        ],
    )
    def test_is_checked_and_leaves_the_model_as_it_was(self, result, message):
        register("coder", "mine", lambda *_: result)
        model = OMDL(6, 2).fit(X).set_params(coder="mine")
        with pytest.raises(ValueError, match=f"the coder 'mine' .*{message}"):
            model.partial_fit(X)
        assert model.n_samples_seen_ == 3

    def test_that_raises_is_named_with_its_line(self):
        register("coder", "mine", lambda sample, *_: sample[99])
        with pytest.raises(ValueError, match=r"'mine' failed: IndexError.*test_parts.py, line \d"):
            sparse_code(X, PSIS, 2, "mine")

    def test_that_is_missing_is_named_and_its_atoms_still_open(self):
        with parts.using({}):
            register("coder", "mine", first_atoms)
            model = OMDL(6, 2, coder="mine").fit(X)
            model.save(file := io.BytesIO())
        with pytest.warns(UserWarning, match="'mine', is not registered"):
            loaded = load_model(file)
        np.testing.assert_array_equal(loaded.dictionaries_[1], model.dictionaries_[1])
        for use in (loaded.transform, loaded.partial_fit, lambda _: Settings(coder="mine")):
            with pytest.raises(ValueError, match="'mine': no such coder is registered"):
                use(X)
        register("coder", "mine", first_atoms)
        assert loaded.partial_fit(X).score(X) == model.partial_fit(X).score(X)


class TestSensing:
    def test_a_scheme_designs_as_the_built_in_one_that_it_copies(self):
        register("scheme", "mine", lambda Theta, Psi: Psi.T @ Psi)
        ours, theirs = (
            SensingDesign(3, name, random_state=0).update(PSIS, n_steps=9).projections_[0]
            for name in (Settings(target="mine").target, "dictionary")
        )
        np.testing.assert_allclose(ours, theirs)

    def test_a_decoder_undoes_a_square_projection(self):
        register(
            "decoder",
            "mine",
            lambda Y, Phis, *_: np.linalg.solve(Phis[0], Y) @ np.linalg.inv(Phis[1]).T,
        )
        design = SensingDesign((4, 5), "random", random_state=0).update(PSIS)
        np.testing.assert_allclose(design.recover(design.measure(X), PSIS, 2, "mine"), X)

    @pytest.mark.parametrize(
        ("result", "message"),
        [(np.eye(2), "shape"), (np.full((6, 6), np.nan), "NaN"), (None, "real numbers")],
    )
    def test_both_are_checked(self, result, message):
        for kind in ("scheme", "decoder"):
            register(kind, "mine", lambda *_: result)
        with pytest.raises(ValueError, match=f"the scheme 'mine' .*{message}"):
            SensingDesign(3, "mine").update(PSIS)
        with pytest.raises(ValueError, match=f"the decoder 'mine' .*{message}"):
            SensingDesign(3).update(PSIS).recover(X[:, :3, :3], PSIS, 2, "mine")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solver", "mine", first_atoms), "kind must be"),
        (("coder", "subspace", first_atoms), "built-in"),
        (("coder", "nan", first_atoms), "reserved"),
        *((("coder", name, first_atoms), "name must") for name in ("", "a,b", "A", "a\n", 3)),
        (("scheme", "mine", first_atoms), r"function of \(Theta, Psi\)"),
        (("coder", "mine", "first_atoms"), "must be a function"),
    ],
)
def test_a_bad_registration_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        register(*arguments)
    assert not parts.registered()


def test_a_digest_follows_the_code_and_not_its_place():
    def digest(text):
        exec(text, names := {"__name__": "notebook"})
        return parts.Part("coder", "mine", names["f"]).digest()

    text = "K = 1\ndef helper(): return [K + 2 for _ in 'a']\ndef f(n=3): return helper(), f"
    assert digest(text) == digest(f"\n# moved\nother = 1\n{text}")
    assert len({digest(text.replace(old, "7")) for old in "0123"}) == 4


class TestTravel:
    @pytest.fixture
    def plugin(self, tmp_path, monkeypatch):
        monkeypatch.setattr(sys, "path", sys.path.copy())
        (tmp_path / "beside.py").write_text("def first(S): return [range(n) for n in S]")
        (tmp_path / "my plugin.py").write_text(PLUGIN, "utf-8-sig")
        yield tmp_path / "my plugin.py"
        sys.modules.pop("beside", None)

    def test_a_part_works_in_a_process_that_cannot_import_its_files(self, plugin):
        plugins.load_plugins([plugin])
        program = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(0, 0, (1, 2)))"
        sent = pickle.dumps(parts.registered()["coder", "mine"])
        output = subprocess.check_output([sys.executable, "-c", program], input=sent, text=False)
        assert output.strip() == b"[range(0, 1), range(0, 2)]"

    def test_one_that_cannot_be_sent_fails_only_where_it_is_used(self):
        lock = threading.Lock()
        register("coder", "locked", lambda *_: lock)
        register("coder", "plain", first_atoms)
        code = pickle.loads(pickle.dumps(parts.carrying(sparse_code)))
        assert code(X, PSIS, 1, "plain").supports[0].tolist() == [[0]] * 3
        with pytest.raises(ValueError, match=r"'locked' .*cannot be sent"):
            code(X, PSIS, 1, "locked")

    def test_two_users_of_one_worker_keep_their_own_parts(self):
        def one_user(atom):
            with parts.using({}):
                register("coder", "mine", lambda *_: [[atom]] * 2)
                return parts.carrying(sparse_code)

        with ThreadPoolExecutor(2) as pool:
            results = pool.map(lambda code: code(X, PSIS, 1, "mine"), map(one_user, (1, 2)))
        assert [codes.supports[0][0, 0] for codes in results] == [1, 2]
        assert "mine" not in CODERS

    def test_a_command_takes_a_file(self, plugin, tmp_path):
        out = tmp_path / "model.npz"
        words = ["learn", "synthetic", "--coder", "mine", "--samples", "3", "--out", str(out)]
        assert "no such coder" in CliRunner().invoke(main, words).output
        result = CliRunner().invoke(main, [*words, "--plugin", str(plugin)])
        assert result.exit_code == 0, result.output
        assert load_model(out).coder == "mine"

    @pytest.mark.parametrize(
        ("text", "message"), [(None, "no plug-in file"), ("\n1 / 0", "line 2"), ("(", "Syntax")]
    )
    def test_a_broken_file_gives_one_line(self, text, message, plugin):
        plugin.write_text(text) if text else plugin.unlink()
        result = CliRunner().invoke(main, ["learn", "synthetic", "--plugin", str(plugin)])
        assert (result.exit_code, result.output.count("\n")) == (1, 1)
        assert message in result.output

    def test_installed_plugins_load_and_a_broken_one_only_warns(self, plugin, monkeypatch):
        (record := plugin.parent / "idea-1.dist-info").mkdir()
        (record / "METADATA").write_text("Name: idea\nVersion: 1\n")
        (record / "entry_points.txt").write_text("[omdl.plugins]\nbad = absent\ngood = idea\n")
        plugin.rename(plugin.with_name("idea.py"))
        monkeypatch.syspath_prepend(plugin.parent)
        plugins._load_installed.cache_clear()
        with pytest.warns(UserWarning, match="plug-in bad failed: ModuleNotFoundError"):
            plugins.load_plugins()
        assert "mine" in CODERS
