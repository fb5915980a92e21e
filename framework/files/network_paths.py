"""Telling that a path leads to another machine, without touching it.

Merely asking whether such a file exists connects to its host, and on Windows offers that host the user's login.
"""

import re
from contextlib import suppress
from pathlib import Path

_MOST_LINKS = 40
_LOCAL_DRIVE = re.compile(r"^(?://[?.]|/\?\?)/(?=[a-z]:)")
_UNC_PREFIX = re.compile(r"^(?://[?.]|/\?\?)/unc/")
_SHARE = re.compile(
    r"(?://+|/\?\?/)[^/]+(?:/[^/]+)?"  # UNC, and Windows devices
    r"|/(?:net|afs|smb|cifs|network/servers|run/user/\d+/gvfs)/[^/]+"  # folders that mount a host when it is named
)


def share_of(path: Path) -> str | None:
    """The host and share that an absolute path names, itself or through links. Every system's forms count."""
    for _ in range(_MOST_LINKS):
        if share := _named_share(path):
            return share
        reached = Path(path.anchor)
        for index, part in enumerate(path.parts):
            reached = reached.parent if part == ".." else reached / part
            if share := _named_share(reached):
                return share
            with suppress(OSError, ValueError):  # not a link
                path = reached.parent.joinpath(reached.readlink(), *path.parts[index + 1 :])
                break
        else:
            break
    return None


def _named_share(path: Path) -> str | None:
    # Outside Windows, \\host\share is a relative name, and has had a folder put before it.
    text = re.sub(r"^.*?/(?=\\[\\/?])", "", str(path)).replace("\\", "/").lower()
    found = _SHARE.match(_UNC_PREFIX.sub("//", _LOCAL_DRIVE.sub("", text)))
    return found[0] if found else None
