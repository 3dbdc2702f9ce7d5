"""Where review.sqlite lives, and whether SQLite is safe there."""

import re
import socket
import sys
from pathlib import Path

import psutil

from census_core.errors import InputError
from census_core.frames import read_json, write_json
from census_core.settings import SETTINGS_FILE, Settings

REVIEW_FILE = "review.sqlite"
MATCH_SETTINGS_FILE = "review.toml"
"""Takes the place of study.toml in the folder that `match --review` makes."""
LABELS_FILE = "refit_labels.json"
"""The decisions that the model was last refitted with. It is an input of every later link, until it is deleted."""
SIGNPOST_FILE = "review.location.json"
"""Stands in a study whose decisions are kept elsewhere, so that no machine runs it without them."""

NETWORK_FILE_SYSTEMS = re.compile(
    r"nfs\d?|cifs|smb.*|afpfs|afs|ceph|lustre|gpfs|beegfs|(web)?dav(fs)?|9p|drvfs|vboxsf|virtiofs|vmhgfs|prl_fs"
    r"|fuse\.(sshfs|glusterfs|ceph.*|rclone|s3fs|gvfs.*|vmhgfs-fuse)"
)
_DRIVE_REMOTE = 4


def review_file(folder: Path, settings: Settings, *, restoring: bool = False) -> Path:
    """The study's review.sqlite, which need not exist yet. It is an error if the decisions seem to be elsewhere."""
    usual, signpost = folder / REVIEW_FILE, folder / SIGNPOST_FILE
    path = folder / Path(settings.review.database or REVIEW_FILE).expanduser()
    if path.is_dir():
        path /= REVIEW_FILE
    if usual.exists() and not (path.exists() and usual.samefile(path)):
        raise InputError(
            f"{usual}: review.database names {path}, so the decisions in this file would be ignored\n"
            "  Stop the review application and move this file there, with review.sqlite-wal if there is one. "
            "Or remove the setting."
        )
    if signpost.exists() and not path.exists() and not restoring:
        kept = read_json(signpost)
        raise InputError(
            f"{path}: there is no such file, but the clerical decisions were kept in {kept['path']} "
            f"on the machine {kept['machine']}\n"
            "  Run the command on that machine, set review.database to the file or a copy, or restore a backup. "
            f"To start again with no decisions, delete {signpost}."
        )
    return path


def writable_review_file(folder: Path, settings: Settings, *, restoring: bool = False) -> Path:
    """`review_file`, for making decisions. A network share is refused, and a place outside the study is signposted."""
    path = review_file(folder, settings, restoring=restoring)
    if on_network_share(path):
        file = SETTINGS_FILE if (folder / SETTINGS_FILE).exists() else MATCH_SETTINGS_FILE
        raise InputError(
            f"{path}: it is on a network share, where SQLite can lose decisions\n"
            f"  Under [review] in {folder / file}, set `database` to a file on this machine's own disk. "
            "If review.sqlite exists, move it there."
        )
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: there is no such folder\n  Make it, or correct review.database.")
    if path.resolve() == (folder / REVIEW_FILE).resolve():
        (folder / SIGNPOST_FILE).unlink(missing_ok=True)
    else:
        path.touch(settings.file_mode)
        write_json({"machine": socket.gethostname(), "path": str(path.absolute())}, folder / SIGNPOST_FILE)
    return path


def on_network_share(path: Path) -> bool:
    """Whether another machine holds the file. SQLite's write-ahead log needs memory that all its users share."""
    path = path.resolve()
    if sys.platform == "win32":
        import ctypes

        drive = path.drive.removeprefix("\\\\?\\")
        return not drive.endswith(":") or ctypes.windll.kernel32.GetDriveTypeW(f"{drive}\\") == _DRIVE_REMOTE
    mounts = {mount.mountpoint: mount.fstype for mount in psutil.disk_partitions(all=True)}
    nearest = next((str(place) for place in (path, *path.parents) if str(place) in mounts), None)
    return nearest is not None and NETWORK_FILE_SYSTEMS.fullmatch(mounts[nearest]) is not None
