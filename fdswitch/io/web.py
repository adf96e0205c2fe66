"""Asking a web service for data, with retries, limits on time and size, and care for its key."""

import datetime
import email.utils
import functools
import ipaddress
import re
import socket
import ssl
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

import httpx

from fdswitch.base.errors import FdswitchError
from fdswitch.base.version import VERSION

_PASSING = (408, 425, 429, 500, 502, 503, 504)
_REDIRECTS = (301, 302, 303, 307, 308)


@dataclass(frozen=True)
class Limits:
    """Times are in seconds."""

    attempts: int = 4
    first_wait: float = 1.0  # doubled after each failure
    longest_wait: float = 120.0
    silence: float = 60.0
    reply: float = 300.0
    size: int = 200_000_000  # of all replies together, unpacked
    requests: int = 500
    redirects: int = 5
    between_notes: float = 2.0
    sleep: Callable[[float], None] = time.sleep


LIMITS = Limits()


class DownloadError(FdswitchError):
    """A service did not give what was asked for. `status` is its HTTP status, if it sent one."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class _PassingError(DownloadError):
    """A failure that may be gone at the next attempt."""

    retry_after = 0.0


def tell(text: str) -> None:
    """Progress goes to standard error, and what a service wrote must not be control codes."""
    print("".join(c if c.isprintable() else "?" for c in text), file=sys.stderr, flush=True)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass
class Client:
    """One download from the service at `base`, which stands in for `home` if it is a mirror.

    The key is sent in the header X-Api-Key, and only to the scheme, host and port of `base`.
    """

    base: str
    home: str
    key: str = field(default="", repr=False)
    limits: Limits = field(default_factory=lambda: LIMITS)
    first_address: str = ""
    _requests: int = 0
    _received: int = 0
    _told_at: float = field(default_factory=time.monotonic)
    _last: str = ""

    def get(self, path: str, query: Mapping[str, object] | None = None) -> bytes:
        address = str(
            httpx.URL(self.base + path, params={k: str(v) for k, v in (query or {}).items()})
        )
        self.first_address = self.first_address or address
        return self.follow(address)

    def follow(self, link: str) -> bytes:
        """The reply at a link, which may be relative to the last reply."""
        limits, url = self.limits, self._resolved(link)
        self._requests += 1
        if self._requests > limits.requests:
            raise DownloadError(f"The reply had not ended after {limits.requests} pages.")
        attempt = 1
        while True:
            try:
                return self._redirected(url)
            except _PassingError as error:
                wait = max(error.retry_after, limits.first_wait * 2 ** (attempt - 1))
                if wait > limits.longest_wait:
                    advice = f"It asks for a wait of {wait:,.0f} s. Try again after that."
                    raise DownloadError(f"{error} {advice}", error.status) from None
                if attempt == limits.attempts:
                    advice = f"That was the last of {attempt} attempts. Try again later."
                    raise DownloadError(f"{error} {advice}", error.status) from None
                tell(f"{self.hidden(str(error))} Trying again in {wait:.0f} s.")
                limits.sleep(wait)
                self._told_at = time.monotonic()
                attempt += 1

    def hidden(self, text: str) -> str:
        """`text` without the key, which a service may repeat in its reply."""
        return text.replace(self.key, "[the key]") if self.key else text

    def _resolved(self, link: str) -> httpx.URL:
        try:
            url = httpx.URL(self._last or self.base).join(link)
            if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65535:
                raise ValueError
            # A mirror's copies of the replies still link to the service itself.
            if self.base != self.home and url.host == httpx.URL(self.home).host:
                url = httpx.URL(self.base + url.raw_path.decode())
        except (httpx.InvalidURL, ValueError):
            shown = self.hidden(link)[:100]
            raise DownloadError(f"The reply leads to {shown!r}, which is no web address.") from None
        if self.key and not self._is_own(url) and self.key in unquote(str(url)):
            raise DownloadError("The reply would pass the key on to another host.")
        return url

    def _is_own(self, url: httpx.URL) -> bool:
        own = httpx.URL(self.base)
        return (url.scheme, url.host, url.port) == (own.scheme, own.host, own.port)

    def _redirected(self, url: httpx.URL) -> bytes:
        # httpx can follow redirects itself, but would take the key's header along to any host.
        for _ in range(self.limits.redirects + 1):
            response, body = self._once(url)
            self._last, status = str(url), response.status_code
            if response.is_success:
                return body.replace(self.key.encode(), b"[the key]") if self.key else body
            if status in _REDIRECTS and "location" in response.headers:
                url = self._resolved(response.headers["location"])
                continue
            answer = f"{status} {httpx.codes.get_reason_phrase(status)}".strip()
            message = f"{url.host} answered {answer}{self._said(body)}."
            if status not in _PASSING:
                raise DownloadError(message, status)
            error = _PassingError(message, status)
            error.retry_after = _retry_after(response.headers.get("retry-after", ""))
            raise error
        raise DownloadError(f"There were more than {self.limits.redirects} redirects in a row.")

    def _once(self, url: httpx.URL) -> tuple[httpx.Response, bytes]:
        headers = {"User-Agent": f"fdswitch/{VERSION}", "Accept-Encoding": "gzip"}
        if self.key and self._is_own(url):
            headers["X-Api-Key"] = self.key
        late, failure = threading.Event(), ""
        try:
            with (
                _cut_after(self.limits.reply, late) as trace,
                # A proxy would take a request for this machine to another.
                httpx.Client(verify=_trust(), trust_env=not is_loopback(url.host)) as client,
                client.stream(
                    "GET",
                    url,
                    headers=headers,
                    timeout=self.limits.silence,
                    extensions={"trace": trace},
                ) as response,
            ):
                body = self._body(response)
        except httpx.TimeoutException:
            failure = f"{url.host} was silent for {self.limits.silence:g} s."
        except (httpx.ConnectError, httpx.ProxyError) as error:
            failure = f"{url.host} cannot be reached ({error}). Is this machine online?"
        except (httpx.HTTPError, zlib.error, EOFError):
            failure = f"The reply from {url.host} was cut off or damaged."
        except (ImportError, ValueError, OSError, httpx.InvalidURL) as error:
            advice = "Check the settings for proxies and certificates in the environment."
            raise DownloadError(f"{url.host} cannot be asked ({error}). {advice}") from None
        if late.is_set():
            failure = f"{url.host} took more than {self.limits.reply:g} s over one reply."
        if failure:
            raise _PassingError(failure)
        self._received += len(body)
        return response, body

    def _body(self, response: httpx.Response) -> bytes:
        # httpx would unpack each piece whole, however large that turned out to be.
        packed = response.headers.get("content-encoding", "").lower() in ("gzip", "x-gzip")
        unpacker, body = zlib.decompressobj(zlib.MAX_WBITS | 16), bytearray()
        room, sent = self.limits.size - self._received, 0
        for piece in response.iter_raw():
            sent += len(piece)
            body += unpacker.decompress(piece, room + 1 - len(body)) if packed else piece
            if max(sent, len(body)) > room:
                raise DownloadError(
                    f"The reply is larger than the limit of {self.limits.size / 1e6:g} MB. "
                    "Ask for a shorter period."
                )
            is_due = time.monotonic() - self._told_at >= self.limits.between_notes
            if is_due and response.is_success:
                tell(f"{(self._received + len(body)) / 1e6:.1f} MB so far")
                self._told_at = time.monotonic()
        # A reply that does not give its length can show a cut only by how it ends.
        framed = {"content-length", "transfer-encoding"} & set(response.headers)
        whole = unpacker.eof if packed else framed or body.endswith((b"\n", b"}"))
        if sent and response.is_success and not whole:
            raise EOFError
        return bytes(body)

    def _said(self, body: bytes) -> str:
        """The service's own explanation, unless it is a web page."""
        text = " ".join(self.hidden(body.decode(errors="replace").replace("\\/", "/")).split())
        return f": {text[:200]!r}" if text and not text.startswith("<") else ""


@functools.cache
def _trust() -> ssl.SSLContext:
    return httpx.create_ssl_context()


@contextmanager
def _cut_after(seconds: float, late: threading.Event) -> Iterator[Callable[[str, Any], None]]:
    """Yield a `trace` for httpx, whose own timeouts start anew with each byte of a slow drip."""
    sockets: list[socket.socket] = []

    def cut() -> None:
        late.set()
        for each in sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def trace(event: str, facts: Any) -> None:
        if event.endswith("connect_tcp.complete"):
            # A copy, since TLS takes the first one over.
            sockets.append(facts["return_value"].get_extra_info("socket").dup())
            if late.is_set():
                cut()

    timer = threading.Timer(seconds, cut)
    timer.daemon = True
    timer.start()
    try:
        yield trace
    finally:
        timer.cancel()
        for each in sockets:
            each.close()


def _retry_after(header: str) -> float:
    """The header gives either seconds or a date."""
    if re.fullmatch(r"[0-9]{1,18}(\.[0-9]+)?", header):
        return float(header)
    try:
        moment = email.utils.parsedate_to_datetime(header)
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
