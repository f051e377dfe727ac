import numpy as np
import pytest

from vlstar.common import options


def test_a_warning_blames_the_caller():
    with pytest.warns(UserWarning, match="mind") as caught:
        options.warn("mind", UserWarning)
    assert caught[0].filename == __file__


def test_listing():
    assert options.listing(["a", 1]) == "'a', '1'"
    assert options.listing([]) == "none"
    assert options.listing("abc", limit=2) == "'a', 'b', ... (3 in all)"


def test_good_values_come_back_as_plain_python():
    assert options.check_choice("hc0", "cov_type", ["HC0", "HC1"]) == "HC0"
    assert type(options.check_int(np.int8(3), "n", 3, 3)) is int
    assert type(options.check_float(np.float32(0.5), "x", 0, 1)) is float
    assert options.check_bool(np.True_, "flag") is True
    assert options.check_bool(0, "flag") is False


@pytest.mark.parametrize(
    ("lags", "expected"),
    [(0, ()), (np.int64(2), (1, 2)), ([4, 1], (1, 4)), (np.array([2]), (2,)), ([], ())],
)
def test_lags(lags, expected):
    assert options.check_lags(lags) == expected


@pytest.mark.parametrize(
    ("check", "arguments", "error", "message"),
    [
        ("choice", ("nlls", "m", ["ml", "nls"]), ValueError, "mean 'nls'.*'ml', 'nls'"),
        ("choice", (None, "m", ["ml"]), ValueError, "Unknown m None"),
        ("keywords", (["lag"], ["lags", "trend"]), TypeError, "'lag'.*'lags', 'trend'"),
        ("int", (2.0, "n"), TypeError, "n must be an integer, not 2.0"),
        ("int", (True, "n"), TypeError, "n must be an integer"),
        ("int", (-1, "n"), ValueError, "at least 0, not -1"),
        ("int", (4, "n", 0, 3), ValueError, "at most 3, not 4"),
        ("float", ("1", "x"), TypeError, "x must be a number"),
        ("float", (np.nan, "x"), ValueError, "a finite number, not nan"),
        ("float", (np.inf, "x", 0), ValueError, "above 0, not inf"),
        ("level", (0, "alpha"), ValueError, "above 0 and below 1"),
        ("level", (1, "alpha"), ValueError, "above 0 and below 1"),
        ("bool", ("False", "flag"), TypeError, "True or False"),
        ("bool", (2, "flag"), TypeError, "True or False"),
        ("lags", ([1, 1],), ValueError, "lists a lag twice"),
        ("lags", ([0, 1],), ValueError, "at least 1"),
        ("lags", ("12",), TypeError, "must be an integer"),
        ("rng", (-1,), TypeError, "rng must be"),
        ("rng", (0.5,), TypeError, "rng must be"),
        ("storage", (3 * 2**27, "Use fewer."), ValueError, "3.0 GB.*Use fewer"),
    ],
)
def test_bad_values(check, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(options, f"check_{check}")(*arguments)


def test_a_seed_repeats_and_a_generator_is_kept():
    generator = np.random.default_rng(3)
    assert options.check_rng(generator) is generator
    assert options.check_rng(3).random() == generator.random()


def test_a_label_comes_before_a_position():
    assert options.position(0, ["2", "1", "0"]) == 2
    assert options.position(-1, ["a", "b"]) == 1
    assert options.positions(["b", 1, "a"], ["a", "b"]) == [1, 0]
    assert options.positions("ab", ["a", "b", "ab"]) == [2]
    assert options.positions(None, ["a", "b"]) == [0, 1]


@pytest.mark.parametrize("keys", ["c", 2, -3, True, []])
def test_an_unknown_variable_lists_the_valid_ones(keys):
    with pytest.raises(ValueError, match="Valid: 'a', 'b'"):
        options.positions(keys, ["a", "b"])
