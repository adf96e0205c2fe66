import os

import pytest

from fdswitch.base.errors import InputError
from fdswitch.base.limits import check_memory


@pytest.mark.parametrize("answer", [-1, 0, ValueError("unknown name"), OSError(22, "invalid")])
def test_a_system_that_does_not_tell_its_memory_has_the_usual_limit(answer, monkeypatch):
    def sysconf(_):
        if isinstance(answer, Exception):
            raise answer
        return answer

    monkeypatch.setattr(os, "sysconf", sysconf, raising=False)
    check_memory("It", 7 * 2**30, "")
    with pytest.raises(InputError, match=r"limit of 8\.0 GiB"):
        check_memory("It", 9 * 2**30, "")
