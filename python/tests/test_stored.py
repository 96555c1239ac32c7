"""What users pickled with the first release must open in every later one. Run this file to write a new fixture."""

import pickle
import sys
from pathlib import Path

from numpy.testing import assert_allclose

import sigwave
from sigwave import kernels, models, preprocessing, projections
from sigwave.static import features as lifts
from sigwave.static import kernels as static


def outputs(estimator, X):
    method = next(name for name in ["decision_function", "transform", "__call__"] if hasattr(estimator, name))
    return getattr(estimator, method)(X)


def test_version_1_pickles_give_the_same_numbers(fixtures):
    cases = pickle.loads((fixtures / "pickles" / "v1.pickle").read_bytes())
    assert len(cases) == 14
    for estimator, X, expected in cases:
        assert_allclose(outputs(estimator, X), expected, atol=1e-6, err_msg=repr(estimator))


def write(path):
    cpu, seeded = {"device": "cpu"}, {"device": "cpu", "random_state": 0}
    data = sigwave.datasets.gestures(2)
    X, y = [path[:48:8].tolist() for path in data.X], list(data.y)
    vectors = [path[-1] + path[-2] for path in X]

    def signature_features(lift, projection):
        return kernels.SignatureFeatures(n_levels=2, static_features=lift, projection=projection, **seeded)

    on_sequences = [
        kernels.SignatureKernel(static_kernel=static.Matern32Kernel(), **cpu),
        kernels.SignaturePDEKernel(polynomial_order=4, **cpu),
        signature_features(lifts.NystroemFeatures(static.RBFKernel(), 4), projections.TensorSketch(n_components=4)),
        preprocessing.SequenceTabulator(max_len=3),
        preprocessing.SequenceAugmentor(),
        models.PrecomputedKernelSVC(kernels.SignatureKernel(**cpu)),
        models.PrecomputedFeatureLinSVC(
            signature_features(lifts.RandomFourierFeatures1D(8), projections.DiagonalProjection(1))
        ),
    ]
    on_vectors = [
        static.RBFKernel(**cpu),
        lifts.RandomFourierFeatures(3, **seeded),
        lifts.NystroemFeatures(static.RBFKernel(), 3, **seeded),
        projections.GaussianRandomProjection(3, **seeded),
        projections.SubsamplingProjection(3, **seeded),
        projections.VerySparseRandomProjection(3, **seeded),
        projections.TensorizedRandomProjection(3, **seeded),
    ]
    fitted = [(e.fit(X, y), X[:2]) for e in on_sequences] + [(e.fit(vectors), vectors[:2]) for e in on_vectors]
    path.write_bytes(pickle.dumps([(e, sample, outputs(e, sample).tolist()) for e, sample in fitted], protocol=4))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
