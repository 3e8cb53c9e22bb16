"""Fits scikit-learn's OneClassSVM. Run as a program, it is the child process of `fit_svms`."""

import json
import subprocess
import sys
from collections.abc import Sequence

import numpy as np

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import Floats
from insole_edge.model.manifest import SvmSettings


def fit_svms(enrolments: Sequence[Floats], settings: SvmSettings) -> list[Floats]:
    """Return the dual coefficients of each (step, dimension) array. A step that is no support vector gets 0.

    scikit-learn would add 120 MB to this process for good, so a child does the work unless it is loaded.
    """
    if "sklearn" in sys.modules or not enrolments:
        return [_coefficients(each, settings) for each in enrolments]
    request = {
        "gamma": settings.gamma,
        "nu": settings.nu,
        "enrolments": [each.tolist() for each in enrolments],
    }
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__], input=json.dumps(request), capture_output=True, text=True
    )
    if child.returncode:
        cause = (child.stderr.strip().splitlines() or [f"exit code {child.returncode}"])[-1]
        raise InsoleError(f"fitting the SVM failed ({cause}); check free memory and scikit-learn's install")
    return [np.array(found) for found in json.loads(child.stdout)]


def _coefficients(embeddings: Floats, settings: SvmSettings) -> Floats:
    from sklearn.svm import OneClassSVM

    svm = OneClassSVM(kernel="rbf", gamma=settings.gamma, nu=settings.nu).fit(embeddings)
    coefficients = np.zeros(len(embeddings))
    coefficients[svm.support_] = svm.dual_coef_[0]
    return coefficients


def _serve() -> None:
    request = json.load(sys.stdin)
    settings = SvmSettings(request["gamma"], request["nu"])
    json.dump(
        [_coefficients(np.array(each), settings).tolist() for each in request["enrolments"]], sys.stdout
    )


if __name__ == "__main__":
    _serve()
