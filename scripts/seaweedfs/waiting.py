"""Waiting for conditions, pausing processes, and asking servers over HTTP."""
import contextlib
import http.client
import signal
import time

# A server that is starting may answer in any way.
NOT_READY = (OSError, LookupError, ValueError, TypeError, http.client.HTTPException)


def until(condition, complaint, seconds=60):
    """Gives the condition's first true value. The complaint may be a function, to tell how things stand at the end."""
    deadline = time.monotonic() + seconds
    last_error = None
    while time.monotonic() < deadline:
        try:
            result = condition()
            if result:
                return result
        except NOT_READY as error:
            last_error = error
        time.sleep(0.1)
    raise TimeoutError(complaint() if callable(complaint) else complaint) from last_error


@contextlib.contextmanager
def paused(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def request(method, address, path, body=None):
    """Gives the status and the body."""
    with contextlib.closing(http.client.HTTPConnection(address, timeout=60)) as connection:
        connection.request(method, path, body, {"Content-Type": "application/octet-stream"})
        response = connection.getresponse()
        return response.status, response.read()
