"""Downloads the public data sets, and checks what arrives."""

import hashlib
import logging
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath

import pooch

from insole_device.files.writing import write_atomically
from insole_device.vocabulary.errors import InsoleError, warn
from insole_training.datasets import felius, gaitpdb
from insole_training.progress import Progress, counted

_SUMS = "SHA256SUMS.txt"
_SUM_LINE = re.compile(r"([0-9a-f]{64})\s+\*?(\S+)")
_DESCRIPTIONS = ("format.txt", "demographics.txt")
# Of the walks' checksums in version 1.0.0, sorted and joined.
_KNOWN_DIGEST = "1e999706554044a8530b6b8462c6d7a620051aea93c34670d1136ccc383b45f4"
_TIMEOUT_S = 60
_RETRIES = 2
_FILES_A_REPORT = 20
_MAX_WALK_BYTES = 32 << 20  # the longest of Felius et al. has a twentieth of that


def fetch_gaitpdb(folder: Path, url: str, progress: Progress) -> int:
    """Return the number of walks. Files that are already whole are not downloaded again."""
    pooch.get_logger().setLevel(logging.ERROR)
    url = url.rstrip("/") + "/"
    (folder / _SUMS).unlink(missing_ok=True)
    listed = _download(folder, url, _SUMS, None).read_text(errors="replace")
    # Only names of the expected form are taken, so a list cannot write outside the folder.
    walks = {name: digest for digest, name in _SUM_LINE.findall(listed) if gaitpdb.WALK_NAME.fullmatch(name)}
    if not walks:
        raise InsoleError(f"{url}{_SUMS} lists no gaitpdb walks; check the address")
    if hashlib.sha256("".join(sorted(walks.values())).encode()).hexdigest() != _KNOWN_DIGEST:
        warn(f"the walks at {url} are not exactly those of gaitpdb 1.0.0")
    files = walks | {name: digest for digest, name in _SUM_LINE.findall(listed) if name in _DESCRIPTIONS}
    for name, digest in counted(sorted(files.items()), "file", progress, every=_FILES_A_REPORT):
        _download(folder, url, name, digest)
    return len(walks)


def fetch_felius(folder: Path, url: str, progress: Progress) -> int:
    """Unpack the feet's files from the authors' archive, and return the number of walks.

    The set has no list of checksums, so the files are checked only against the archive's own.
    """
    pooch.get_logger().setLevel(logging.ERROR)
    base, _, name = url.rpartition("/")
    if not base or not name.endswith(".zip"):
        raise InsoleError(f"{url} is not the address of a zip file; name the archive itself with --url")
    progress(f"downloading {url}")
    path = _download(folder, base + "/", name, None)
    try:
        with zipfile.ZipFile(path) as archive:
            members = [each for each in archive.infolist() if _is_felius_walk(each)]
            for member in counted(members, "file", progress, every=5 * _FILES_A_REPORT):
                target = folder.joinpath(*PurePosixPath(member.filename).parts[-2:])
                target.parent.mkdir(exist_ok=True)
                write_atomically(target, archive.read(member))
    except (zipfile.BadZipFile, zlib.error) as error:
        raise InsoleError(f"{url} arrived damaged ({error}); run again, or try another --url") from None
    finally:
        path.unlink()
    if not members:
        raise InsoleError(f"{url} holds no walks of Felius et al.; check the address")
    return len(felius.list_walks(folder))


def _is_felius_walk(member: zipfile.ZipInfo) -> bool:
    """Accept only names of the expected form, so that an archive cannot write outside the folder."""
    path = PurePosixPath(member.filename)
    is_named_so = path.parent.name in felius.POPULATIONS and felius.FOOT_FILE.fullmatch(path.name)
    return bool(is_named_so) and member.file_size <= _MAX_WALK_BYTES


def _download(folder: Path, url: str, name: str, digest: str | None) -> Path:
    cache = pooch.Pooch(folder, url, {name: digest}, retry_if_failed=_RETRIES)
    try:
        return Path(cache.fetch(name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_S)))
    except OSError as error:
        raise InsoleError(f"cannot download {url}{name} ({error}); run again to continue from here") from None
    except ValueError:
        raise InsoleError(
            f"{url}{name} does not match its checksum and was not kept; run again, or try another --url"
        ) from None
