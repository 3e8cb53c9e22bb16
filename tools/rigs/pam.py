"""The system's real PAM library, with rules in a folder of their own."""

import ctypes
from pathlib import Path

_SERVICE = "insole"


def authenticates(folder: Path, rules: str, user: str) -> bool:
    """Say whether the rules let that user in. None of them may ask for a password."""
    folder.mkdir(exist_ok=True)
    (folder / _SERVICE).write_text(rules + "\n")
    pam, handle = ctypes.CDLL("libpam.so.0"), ctypes.c_void_p()
    no_conversation = (ctypes.c_void_p * 2)()
    arguments = _SERVICE.encode(), user.encode(), no_conversation, bytes(folder), ctypes.byref(handle)
    if code := pam.pam_start_confdir(*arguments):
        raise OSError(f"PAM did not start, with code {code}")
    code = pam.pam_authenticate(handle, 0)
    pam.pam_end(handle, code)
    return code == 0
