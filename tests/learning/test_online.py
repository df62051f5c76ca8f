import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info, threadpool_limits

from omdl_core import OMDL, TKSVD, TMOD, PatchStream, SyntheticStream, indian_pines
from omdl_core.learning import renewal
from omdl_core.learning.start import dct_dictionary

BATCH = SyntheticStream((6, 6, 6), 9, 2).take(0, 300)
X = BATCH.samples


@pytest.fixture
def model():
    return OMDL(9, 2).fit(X[:40])


@pytest.mark.parametrize("kind", [OMDL, TMOD, TKSVD])
def test_clone_and_pickle(kind):
    fitted = kind(9, 2, init="random", random_state=1).fit(X[:60])
    with pytest.raises(NotFittedError):
        clone(fitted).transform(X)
    assert_array_equal(clone(fitted).fit(X[:60]).dictionaries_, fitted.dictionaries_)
    assert pickle.loads(pickle.dumps(fitted)).score(X) == fitted.score(X)


def test_fit_starts_afresh_and_equals_partial_fit(model):
    carried_on = pickle.loads(pickle.dumps(model)).partial_fit(X[40:])
    assert_array_equal(model.fit(X).dictionaries_, OMDL(9, 2).partial_fit(X).dictionaries_)
    assert_array_equal(model.dictionaries_, carried_on.dictionaries_)
    assert model.n_samples_seen_ == carried_on.n_samples_seen_ == 300


def test_grid_search_finds_the_true_number_of_atoms():
    search = GridSearchCV(OMDL(sparsity=2), {"n_atoms": [4, 9]}, cv=3).fit(X)
    assert search.best_params_ == {"n_atoms": 9}


def test_reconstruct_is_transform_and_back(model):
    assert_array_equal(model.reconstruct(X), model.inverse_transform(model.transform(X)))


def test_learning_edits_nothing_that_it_was_given_or_gave_out(model):
    given, handed_out = X.copy(), model.dictionaries_
    before = np.array(handed_out)
    model.partial_fit(given)
    OMDL(9, 2, init=handed_out).fit(given)
    assert_array_equal(handed_out, before)
    assert_array_equal(given, X)


def test_no_samples_give_the_start():
    start = OMDL((9, 6, 3), 2).partial_fit(X[:0])
    assert (start.n_samples_seen_, start.n_renewals_) == (0, 0)
    for Psi in start.dictionaries_:
        assert_array_equal(Psi, dct_dictionary(*Psi.shape))


def test_few_atoms_start_from_the_first_non_zero_sample():
    first = np.outer([1, 2, 3, 4, 5], [2, 0, 1, 0, 2])[None]
    started = OMDL(2, 1).fit(0 * first).partial_fit(first)
    assert_allclose(started.dictionaries_[1][:, 0], np.array([2, 0, 1, 0, 2]) / 3, atol=1e-12)


def test_a_zero_sample_only_advances_the_count(model):
    before = model.dictionaries_
    assert model.partial_fit(0 * X[:3]).n_samples_seen_ == 43
    assert_array_equal(model.dictionaries_, before)


def spoiled(value):
    samples = X.copy()
    samples[-1, 2, 3, 4] = value
    return samples


@pytest.mark.parametrize(
    ("samples", "codes", "cause"),
    [
        (spoiled(-np.inf), None, "infinity"),
        (spoiled(1e200), None, "scale it down"),
        (X[0], None, r"X\[None\]"),
        (X[:, :5], None, "must have shape"),
        (X * 1j, None, "real numbers"),
        (X, BATCH.codes[:5], "codes has 5 samples"),
        (X, BATCH.codes.values, "must be BlockCodes"),
        (X, SyntheticStream((6, 6, 6), 12, 2).take(0, 300).codes, "names atom 11"),
    ],
)
def test_bad_input_changes_nothing(model, samples, codes, cause):
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=cause):
        model.partial_fit(samples, codes=codes)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_atoms", 0),
        ("n_atoms", (9, 9)),
        ("sparsity", 7),
        ("sparsity", 1.5),
        ("forgetting", 0),
        ("forgetting", 1.01),
        ("forgetting", np.nan),
        ("coder", "omp"),
        ("step", "newton"),
        ("renew", "no"),
        ("warm_up", None),
        ("init", "svd"),
        ("init", [np.ones((6, 8))] * 3),
        ("init", [np.zeros((6, 9))] * 3),
        ("random_state", -1),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(model, name, value):
    before = pickle.dumps(model.set_params(**{name: value}))
    with pytest.raises(ValueError, match=name):
        model.fit(X)
    assert pickle.dumps(model) == before


def test_n_atoms_cannot_change_mid_stream(model):
    with pytest.raises(ValueError, match="n_atoms cannot change"):
        model.set_params(n_atoms=10).partial_fit(X)


def test_an_interruption_changes_nothing(model, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = pickle.dumps(model)
    monkeypatch.setattr(renewal, "look", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.partial_fit(X)
    assert pickle.dumps(model) == before


@pytest.mark.slow
def test_blas_threads_change_no_result_and_are_left_as_they_were():
    samples = PatchStream(indian_pines(), shape=(8, 8, 200)).take(0, 130).samples

    def learn():
        model = OMDL((16, 16, 32), 4).fit(samples)
        assert model.n_renewals_
        return np.concatenate(model.dictionaries_, axis=None)

    with threadpool_limits(1):
        alone = learn()
    with threadpool_limits(2):
        before = threadpool_info()
        assert_array_equal(learn(), alone)
        assert threadpool_info() == before
