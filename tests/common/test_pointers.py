import pickle

import pytest

from vlstar.common.results import Pointers


class Example(Pointers):
    _pointers = {"old older": "Use new()."}  # noqa: RUF012

    @property
    def refuses(self):
        raise AttributeError("its own reason")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("older", r"Example has no 'older'. Use new\(\)"),
        ("refuses", "its own reason"),
        ("ol", "object has no attribute 'ol'"),
    ],
)
def test_the_message(name, message):
    with pytest.raises(AttributeError, match=message):
        getattr(pickle.loads(pickle.dumps(Example())), name)
