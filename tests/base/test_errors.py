import threading

import pytest

from fdswitch.base.errors import FdswitchWarning, collected_warnings, held_back, warn


def test_holding_back_warnings_leaves_those_of_other_threads_alone():
    held = []
    with pytest.warns(FdswitchWarning) as given, held_back(held), collected_warnings() as noted:
        warn("mine")
        other = threading.Thread(target=warn, args=["theirs"])
        other.start()
        other.join()
    assert (held, noted, [str(each.message) for each in given]) == (["mine"], ["mine"], ["theirs"])
