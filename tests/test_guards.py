"""The guards of the test run itself. Audit events stand in for calls, so nothing is sent."""

import socket
import sys
from pathlib import Path

import pytest

from tests import loopback
from tests.tools import output_of

pytest_plugins = ["pytester"]


@pytest.mark.parametrize(
    "event",
    [
        ("socket.connect", None, ("192.0.2.1", 80)),
        ("socket.sendto", None, ("2001:db8::1", 53, 0, 0)),
        ("socket.getaddrinfo", "host.invalid", 443, 0, 0, 0),
    ],
)
def test_a_call_beyond_loopback_is_refused(event):
    with pytest.raises(OSError, match="stay on loopback"):
        sys.audit(*event)
    assert loopback.refused.pop()


def test_loopback_is_open():
    with socket.create_server(("127.0.0.1", 0)) as server:
        socket.create_connection(server.getsockname()).close()
    assert not loopback.refused


def test_a_test_that_swallows_the_refusal_still_fails(pytester, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    pytester.makeconftest("from tests.conftest import stays_on_loopback")
    pytester.makepyfile("""
        import contextlib, sys
        def test_quietly():
            with contextlib.suppress(OSError):
                sys.audit("socket.connect", None, ("192.0.2.1", 80))
    """)
    pytester.runpytest_subprocess().assert_outcomes(passed=1, errors=1)


@pytest.mark.parametrize(("needed", "outcome"), [("1", pytest.fail), ("", pytest.skip)])
def test_a_missing_tool_fails_where_it_is_needed(needed, outcome, monkeypatch):
    monkeypatch.setenv("FDSWITCH_NEEDS_TOOLS", needed)
    with pytest.raises(BaseException, match="not installed") as caught:
        output_of("no-such-tool")
    assert caught.type is outcome.Exception
