"""JADE's jar and our compiled Java agents, kept in the user's cache folder."""

import contextlib
import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from cordee.errors import CordeeError, InputError
from cordee.platforms import lock_file

JADE = "net.sf.ingenias:jade:4.3"
CODEC = "commons-codec:commons-codec:1.17.1"
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy"
_TIMEOUT = 300


def missing() -> str | None:
    """What this machine lacks to run JADE, if anything."""
    if not (shutil.which("java") and shutil.which("javac")):
        return "JADE needs a JDK: apt install default-jdk-headless"
    if not (os.environ.get("JADE_JAR") or _jar(JADE).exists() or shutil.which("mvn")):
        return "JADE needs Maven (apt install maven), or its jar's path in JADE_JAR"
    return None


def class_path(sources: Iterable[str | os.PathLike[str]]) -> str:
    """Fetch and compile what the cache lacks. `sources` are Java files, or folders of them."""
    if lack := missing():
        raise CordeeError(lack)
    files = sorted(
        file.absolute()
        for source in map(Path, sources)
        for file in (source.rglob("*.java") if source.is_dir() else [source])
    )
    with _cache_to_ourselves():
        jars = _jars()
        return os.pathsep.join(map(str, [*jars, _classes(files, jars)] if files else jars))


def _cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cordee" / "jade"


def _jar(coordinates: str) -> Path:
    return _cache() / ("-".join(coordinates.split(":")[1:]) + ".jar")


@contextlib.contextmanager
def _cache_to_ourselves() -> Iterator[None]:
    _cache().mkdir(parents=True, exist_ok=True)
    with open(_cache() / "lock", "w") as lock:
        lock_file(lock.fileno(), wait=True)
        yield


def _jars() -> list[Path]:
    given = [Path(p).absolute() for p in os.environ.get("JADE_JAR", "").split(os.pathsep) if p]
    for path in given:
        if not path.exists():
            raise InputError("there is no such file, but JADE_JAR names it.", path)
    # Without commons-codec JADE runs, but leaves out content that is bytes.
    codec = [_fetch(CODEC)] if _jar(CODEC).exists() or shutil.which("mvn") else []
    return (given or [_fetch(JADE)]) + codec


def _fetch(coordinates: str) -> Path:
    jar = _jar(coordinates)
    if not jar.exists():
        with tempfile.TemporaryDirectory(dir=_cache()) as folder:
            options = [f"-Dartifact={coordinates}", f"-DoutputDirectory={folder}"]
            _run(["mvn", "-q", "-B", _COPY, *options], folder, f"cannot fetch {coordinates}")
            Path(folder, jar.name).rename(jar)
    return jar


def _classes(files: list[Path], jars: list[Path]) -> Path:
    digest = hashlib.blake2s(digest_size=8)
    for file in (*files, *jars):
        digest.update(file.read_bytes() if file.is_file() else bytes(file))
    classes = _cache() / f"classes-{digest.hexdigest()}"
    if not classes.exists():
        with tempfile.TemporaryDirectory(dir=_cache()) as folder:
            options = ["-J-XX:TieredStopAtLevel=1", "-nowarn", "-encoding", "UTF-8", "-d", "out"]
            command = ["javac", *options, "-cp", os.pathsep.join(map(str, jars)), *map(str, files)]
            Path(folder, "out").mkdir()
            _run(command, folder, "cannot compile the agents")
            Path(folder, "out").rename(classes)
    return classes


def _run(command: list[str], folder: str, failure: str) -> None:
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=_TIMEOUT)
    except subprocess.TimeoutExpired:
        raise CordeeError(f"{failure}: {command[0]} took over {_TIMEOUT} s.") from None
    if done.returncode:
        raise CordeeError(f"{failure}:\n{(done.stdout + done.stderr)[:4000]}")
