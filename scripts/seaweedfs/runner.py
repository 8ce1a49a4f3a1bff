"""Runs tests side by side, each in a namespace and a folder of its own."""
import concurrent.futures
import dataclasses
import pathlib
import re
import shutil
import subprocess
import tempfile
import time

from .job import ENCODING
from .namespace import isolated
from .programs import LINEUPS, REPO

ENCODING_SECONDS = 180
# A job stops itself at its time limit, and tells where it was. This much later it is killed.
GRACE_SECONDS = 15
LINES_OF_EACH_LOG = 4
# SeaweedFS starts a line that only informs with I and the date.
ROUTINE_LINE = re.compile(r"I\d{4} ")


@dataclasses.dataclass(frozen=True)
class Job:
    name: str
    lineup: str
    seconds: int


@dataclasses.dataclass(frozen=True)
class Result:
    job: Job
    has_passed: bool
    seconds: float
    output: str


def run_all(jobs, at_once):
    """Yields each job's result as it comes."""
    with tempfile.TemporaryDirectory(prefix="seaweedfs-") as name:
        folder = pathlib.Path(name)
        folder.chmod(0o755)
        pool = concurrent.futures.ThreadPoolExecutor(at_once)
        try:
            encodings = {}
            for version in sorted({encoder_of(job) for job in jobs}):
                encodings[version] = pool.submit(run_one, Job(ENCODING, version, ENCODING_SECONDS), folder)
            pending = [pool.submit(run_after, encodings[encoder_of(job)], job, folder) for job in jobs]
            for future in concurrent.futures.as_completed(pending):
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)


def encoder_of(job):
    return LINEUPS[job.lineup].encoder


def run_after(encoding, job, folder):
    encoded = encoding.result()
    if not encoded.has_passed:
        return Result(job, has_passed=False, seconds=0, output=f"its volumes could not be encoded:\n{encoded.output}")
    return run_one(job, folder)


def run_one(job, folder):
    home = pathlib.Path(tempfile.mkdtemp(dir=folder))
    store = folder / f"encoded by {encoder_of(job)}"
    command = isolated("-m", "seaweedfs.job", job.name, job.lineup, home, store, job.seconds)
    began = time.monotonic()
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        process = subprocess.Popen(command, cwd=REPO / "scripts", stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            process.wait(job.seconds + GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        log.seek(0)
        output = f"{ends_of_logs(home)}\n{log.read()}"
    # What a killed job has started may take a moment to go, and the whole folder is removed at the end anyway.
    shutil.rmtree(home, ignore_errors=True)
    return Result(job, process.returncode == 0, time.monotonic() - began, output)


def ends_of_logs(home):
    lines = []
    for path in sorted(home.glob("*.log")):
        complaints = [line for line in path.read_text(errors="replace").splitlines() if not ROUTINE_LINE.match(line)]
        for line in complaints[-LINES_OF_EACH_LOG:]:
            lines.append(f"{path.stem}: {line[:200]}")
    return "\n".join(lines)
