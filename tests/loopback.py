"""Stops the test process from reaching, or looking up, any host but this machine."""

import ipaddress
import os
import socket

# By audit event, the position of the argument that holds the address or the name.
_EVENTS = {
    "socket.connect": 1,
    "socket.sendto": 1,
    "socket.sendmsg": 1,
    "socket.getaddrinfo": 0,
    "socket.gethostbyname": 0,
    "socket.gethostbyaddr": 0,
}
refused = []


def is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost"):
        return True
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    return address.is_loopback or address.is_unspecified


def guard(event, arguments):
    """An audit hook. It runs before the call, so a refused one sends nothing."""
    if event not in _EVENTS:
        return
    target = arguments[_EVENTS[event]]
    if _EVENTS[event] and not isinstance(target, tuple):
        return  # a Unix socket
    host = target[0] if _EVENTS[event] else target
    if not is_local(host):
        refused.append(host)
        raise socket.gaierror(f"tests stay on loopback, and {host} is beyond it")


# The guard sees only the first hop, so a proxy on this machine would carry a request past it.
os.environ.update(NO_PROXY="*", no_proxy="*")
# Nor does it see a child process. No address stands for each service, until a test gives one.
for _source in ("USGS", "SMHI", "WSC", "NVE", "HUBEAU", "ENERGY_CHARTS"):
    os.environ[f"FDSWITCH_{_source}_MIRROR"] = "none in tests"
