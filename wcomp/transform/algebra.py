"""Small linear algebra that gives the same bits on every machine.

A decoder rebuilds the edge filters from the header, and a last-bit difference could flip one of them. BLAS and LAPACK
promise no such thing, so these routines use only + - * / and sqrt, in a fixed order.
"""

import math

import numpy as np

from wcomp.jit.kernel import inline, kernel


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    # Unlike a sum, a running sum has only one possible order.
    return np.cumsum(left[:, :, None] * right, axis=1)[:, -1]


def eigenvectors(symmetric: np.ndarray) -> np.ndarray:
    """Orthonormal eigenvectors as columns, by ascending eigenvalue."""
    work, vectors = np.array(symmetric, order="C"), np.eye(len(symmetric))
    _jacobi(work, vectors)
    return vectors[np.argsort(work.diagonal(), kind="stable")].T


def complete_basis(columns: np.ndarray) -> np.ndarray:
    """The square Q of a QR factorisation: its leading columns span the leading `columns`."""
    basis = np.eye(len(columns))
    _givens(np.array(columns, order="C"), basis)
    return basis.T


@inline
def _rotate(matrix: np.ndarray, p: int, q: int, cos: float, sin: float) -> None:
    for k in range(matrix.shape[1]):
        matrix[p, k], matrix[q, k] = cos * matrix[p, k] - sin * matrix[q, k], sin * matrix[p, k] + cos * matrix[q, k]


@kernel
def _jacobi(matrix: np.ndarray, vectors: np.ndarray) -> None:
    for _sweep in range(30):
        for p in range(len(matrix)):
            for q in range(p + 1, len(matrix)):
                if abs(matrix[p, q]) > 1e-20:
                    ratio = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
                    tan = (1.0 if ratio >= 0 else -1.0) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
                    cos = 1 / math.sqrt(tan * tan + 1)
                    _rotate(vectors, p, q, cos, tan * cos)
                    _rotate(matrix, p, q, cos, tan * cos)
                    _rotate(matrix.T, p, q, cos, tan * cos)
                    matrix[p, q] = matrix[q, p] = 0


@kernel
def _givens(matrix: np.ndarray, basis: np.ndarray) -> None:
    for p in range(matrix.shape[1]):
        for q in range(p + 1, len(matrix)):
            length = math.sqrt(matrix[p, p] * matrix[p, p] + matrix[q, p] * matrix[q, p])
            if length > 1e-100:
                cos, sin = matrix[p, p] / length, -matrix[q, p] / length
                _rotate(basis, p, q, cos, sin)
                _rotate(matrix, p, q, cos, sin)
