"""What each release saved and pickled opens, and gives its numbers."""

import io
import json
import pickle
import warnings
import zipfile
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.saved.readings import read
from vlstar import VLSTARPosterior, VLSTARResults
from vlstar.exceptions import IdentificationWarning

FILES, READINGS = {}, {}
for release, name in {"0.1": "format1.zip", "0.2": "results_0.2.zip"}.items():
    with zipfile.ZipFile(Path(__file__).parent / "saved" / name) as archive:
        FILES |= {f"{release}/{x}": archive.read(x) for x in archive.namelist()}
    readings = json.loads(FILES.pop(f"{release}/readings.json"))
    READINGS |= {f"{release}/{x}": figures for x, figures in readings.items()}
# The first release ignored a given or carried-over covariance in the likelihood.
GIVEN = ["0.1/fixed_sigma", "0.1/appended", "0.1/appended_removed"]
LIKELIHOOD = ["it.llf", "it.aic", "it.bic", "it.hqic", "it.fpe", "it.mle_retvals"]


def opened(file):
    if file.endswith(".pickle"):
        return pickle.loads(FILES[file])
    kind = VLSTARPosterior if "posterior" in file else VLSTARResults
    return kind.load(io.BytesIO(FILES[file]))


def is_corrected(name, expression):
    """Whether the release had a figure wrong.

    It took from the new rows what belongs to the estimates, and its posteriors gave too
    short an interval for c.
    """
    carried = any(word in name for word in ("appended", "applied", "extended"))
    averaged = name == "0.2/errors_appended" and expression == "it.sigma_u"
    return (
        averaged
        or ("posterior" in name and expression == "it.conf_int()")
        or (carried and expression == "it.sigma_u_mle")
        or (name in GIVEN and expression in LIKELIHOOD)
    )


def check(it, name, wanted=lambda expression: True):
    for expression, expected in READINGS[name].items():
        if wanted(expression) and not is_corrected(name, expression):
            with warnings.catch_warnings():  # of what is weakly identified
                warnings.simplefilter("ignore", IdentificationWarning)
                found = read(it, expression)
            assert_allclose(found, expected, 1e-6, 1e-8, err_msg=expression)


@pytest.mark.parametrize("file", FILES)
def test_it_gives_the_numbers_of_the_release(file):
    check(opened(file), file.rpartition(".")[0])


@pytest.mark.parametrize("name", READINGS)
def test_an_old_pickle_can_be_pickled_again(name):
    again = pickle.loads(pickle.dumps(opened(f"{name}.pickle")))
    check(again, name, lambda expression: "(" not in expression)


@pytest.mark.parametrize("suffix", [".pickle", ".vlstar"])
@pytest.mark.parametrize("name", GIVEN)
def test_llf_is_the_density_at_a_given_covariance(name, suffix):
    whole = opened(name.removesuffix("_removed") + suffix)
    density = stats.multivariate_normal(cov=whole.sigma_u).logpdf(whole.resid)
    assert_allclose(opened(name + suffix).llf, density.sum(), rtol=1e-10)


@pytest.mark.parametrize("name", ["fit.pkl", "fit.pickle", "fit"])
def test_a_saved_file_opens_under_any_name(name, tmp_path):
    (tmp_path / name).write_bytes(FILES["0.1/results.vlstar"])
    check(VLSTARResults.load(tmp_path / name), "0.1/results")


def test_load_sends_an_old_pickle_to_pickle():
    with pytest.raises(ValueError, match="could run code.*pickle.load"):
        VLSTARResults.load(io.BytesIO(FILES["0.1/results.pickle"]))


@pytest.mark.parametrize(
    "names", [("appended", "results"), ("errors_appended", "errors")]
)
def test_appended_results_get_their_sample_back(names):
    later, first = (opened(f"0.2/{name}.vlstar") for name in names)
    assert_allclose(later.sigma_u, first.sigma_u)
    assert_allclose(later.sigma_u_mle, first.sigma_u_mle)
    assert_allclose(later.bootstrap(2).params, first.bootstrap(2).params)
    assert later.summary().extra_txt.count("another sample") == 1


@pytest.mark.parametrize("name", ["0.1/appended", "0.2/applied", "0.2/extended"])
def test_what_needs_a_sample_that_was_not_saved_says_so(name):
    with pytest.raises(ValueError, match="needs the sample that gave the estimates"):
        opened(f"{name}.vlstar").bootstrap(2)
